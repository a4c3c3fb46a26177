"""Valuation on random and binomial trees."""
