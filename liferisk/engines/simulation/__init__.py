"""Valuation by the mean over paths."""
