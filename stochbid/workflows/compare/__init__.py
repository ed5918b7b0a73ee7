"""`stochbid compare`: progressive hedging beside the extensive form."""
