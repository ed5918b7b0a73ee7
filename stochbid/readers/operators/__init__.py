"""The layouts that market operators publish."""
