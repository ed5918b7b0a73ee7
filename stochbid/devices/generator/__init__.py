"""Dispatchable generators."""
