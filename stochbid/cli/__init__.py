"""The commands: flags and printing, over the functions that Python users call."""
