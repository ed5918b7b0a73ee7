"""A Pyomo model attached to a solver: compiled for HiGHS, or through Pyomo."""
