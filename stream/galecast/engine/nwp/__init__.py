"""The weather runs that a site holds, and the weather that they add up to."""
