"""The first stage: what is decided before the day, with a file for each kind of decision."""
