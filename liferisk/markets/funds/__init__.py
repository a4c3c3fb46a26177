"""Models of the fund, and options on it."""
