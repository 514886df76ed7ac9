"""TLS contexts and secrets, for every client that needs them."""
