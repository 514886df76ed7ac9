"""What was forecast at the time of a site's readings. Start at `site_history.py`."""
