"""A single Apache Kafka node on loopback, for the demo, tests and trials."""
