"""Tables of other shapes, turned into one with a row for each time and a column for each signal."""
