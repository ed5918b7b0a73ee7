"""`stochbid evaluate`: what given bids cost."""
