"""What one cell of text may hold: a number, a time, a unit or a column's name."""
