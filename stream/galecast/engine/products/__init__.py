"""From an asset's forecast of each step to the products that it issues. Start at `desk`."""
