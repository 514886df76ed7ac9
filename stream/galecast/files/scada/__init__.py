"""SCADA exports. Start at `reader.py`."""
