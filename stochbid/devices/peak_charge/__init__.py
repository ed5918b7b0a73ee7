"""Charges on the largest import of a billing period."""
