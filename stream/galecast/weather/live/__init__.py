"""`galecast weather`. Start at `fetcher.py`."""
