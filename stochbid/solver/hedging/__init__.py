"""Progressive hedging, and the steps that follow it."""
