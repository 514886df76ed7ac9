"""Portfolios and products: their accuracy, and the cost of a large portfolio."""
