"""A site's state as bytes, and the migrations from each released format."""
