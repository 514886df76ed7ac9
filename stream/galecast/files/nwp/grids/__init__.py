"""GRIB and NetCDF at the site's coordinates, which need the `grids` extra."""
