"""Files published to the input topics."""
