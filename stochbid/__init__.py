"""Day-ahead bid curves for a microgrid."""
