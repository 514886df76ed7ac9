"""`galecast inspect`: a topic's newest records, how each would be read, and a mapping that may read them."""
