"""The total of several sites, from the sum of their forecasts and from its own history. Start at `model`."""
