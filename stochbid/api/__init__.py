"""The public Python interface. `stochbid` re-exports it."""
