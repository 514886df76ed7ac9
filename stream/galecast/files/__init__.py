"""An operator's own files, read into the messages that a site takes."""
