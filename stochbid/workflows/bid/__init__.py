"""`stochbid bid`: audited bid curves."""
