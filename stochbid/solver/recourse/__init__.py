"""Dispatch the site once the bids have cleared."""
