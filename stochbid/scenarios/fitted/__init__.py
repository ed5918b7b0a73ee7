"""Scenarios from forecasts that are fitted to the history, and from their errors."""
