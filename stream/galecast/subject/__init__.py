"""What `backtest` and `feed` are about: a site or a portfolio, with its files."""
