"""Files as people save them, turned into tables and time series."""
