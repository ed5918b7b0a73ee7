"""Bid curves: their shape, projection, clearing and the exchanges' rules."""
