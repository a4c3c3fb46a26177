"""Contracts that users write in NumPy."""
