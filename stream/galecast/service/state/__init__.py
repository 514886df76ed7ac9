"""The state topic, which holds a snapshot and a journal for each site."""
