"""The default forecaster. `model.py` puts its stages together, and docs/forecaster.md explains them.

Power is a share of capacity throughout. A constant that is called tuned was set by trial on those of the accuracy
benchmark's sites that are not held out. One that is called assumed was set by judgement.
"""
