"""Modules for mpi-sppy's own drivers."""
