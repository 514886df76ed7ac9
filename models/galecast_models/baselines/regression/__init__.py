"""Regression methods behind one interface, from which the published models are built."""
