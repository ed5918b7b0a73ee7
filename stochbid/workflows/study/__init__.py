"""`stochbid study`: what bidding and the stochastic model are worth."""
