"""Loads that need a given energy, at any time within a window."""
