"""`stochbid backtest`: past days, replayed and settled."""
