"""What a site makes of its readings before the model learns them."""
