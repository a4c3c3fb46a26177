"""Solvency figures in the order of the supervisory templates."""
