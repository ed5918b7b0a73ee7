"""The files that Nord Pool and ERCOT take, and their check by each exchange's rules."""
