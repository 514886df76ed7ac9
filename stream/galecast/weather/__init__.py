"""Weather for a site's coordinates, from Open-Meteo: each new run as it comes, and what was forecast in the past."""
