"""Lower bounds that are tighter than hedging's own."""
