"""Kafka clients that connect, read, and commit transactions. Nothing here knows what a site is."""
