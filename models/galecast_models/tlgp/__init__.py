"""The default forecaster. `model.py` puts its stages together, and docs/forecaster.md explains them."""
