"""`galecast serve --workers N`: several workers under one process, with one page and one scrape target."""
