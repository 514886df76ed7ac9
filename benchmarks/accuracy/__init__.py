"""The default forecaster against LightGBM, on real farms."""
