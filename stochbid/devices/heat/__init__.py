"""The heat balance, over every device's output `heat_kw`."""
