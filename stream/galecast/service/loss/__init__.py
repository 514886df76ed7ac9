"""State that Kafka no longer has: telling it from a new deployment, and going on without publishing twice."""
