"""A fleet's step, restart and memory, against those of another commit."""
