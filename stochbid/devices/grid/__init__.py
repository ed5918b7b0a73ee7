"""The grid connection, with the fixed load and the renewables behind it."""
