"""Lapse rates by policy year, by age, or both, from a table."""
