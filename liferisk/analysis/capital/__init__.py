"""The one-year distribution of risk-bearing capital."""
