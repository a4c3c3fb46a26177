"""The shocks of the standard formula, and who takes each."""
