"""`galecast.toml` and its environment variables."""
