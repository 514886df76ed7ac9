"""The published forecasting systems and the baselines that they were compared with."""
