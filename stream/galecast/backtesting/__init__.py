"""Files replayed through the engine, and scored."""
