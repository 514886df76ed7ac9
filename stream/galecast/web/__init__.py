"""The control-room page, its API, and the routes for probes and Prometheus."""
