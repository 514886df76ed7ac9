"""A site as a deterministic state machine. Nothing here reads a clock or does I/O."""
