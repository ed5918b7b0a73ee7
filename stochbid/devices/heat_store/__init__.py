"""Stores of heat, such as hot water tanks."""
