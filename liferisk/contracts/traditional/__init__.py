"""Term assurances, annuities and endowments."""
