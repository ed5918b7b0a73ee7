"""Modules for mpi-sppy's own drivers: `paper` for the built-in case, `case_file` for any other."""
