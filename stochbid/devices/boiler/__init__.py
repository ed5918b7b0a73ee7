"""Boilers that burn fuel."""
