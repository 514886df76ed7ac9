"""A portfolio as a second state machine, fed by what its members contribute. Start at `total`."""
