"""Asking Open-Meteo and reading its answers. Nothing here knows of Kafka, or of a site's files."""
