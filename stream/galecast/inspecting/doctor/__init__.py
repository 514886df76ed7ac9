"""`galecast doctor`. Start at `checkup.py`."""
