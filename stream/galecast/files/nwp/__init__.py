"""Weather files. Start at `reader.py`."""
