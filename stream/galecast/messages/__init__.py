"""What goes into a site and what comes out, and their JSON."""
