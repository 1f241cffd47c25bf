"""Searches over decisions whose objective and constraints are noisy."""
