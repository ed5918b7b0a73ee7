"""Loads that respond to the price."""
