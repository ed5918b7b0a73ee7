"""Checked numbers and series from the keys of a case's tables."""
