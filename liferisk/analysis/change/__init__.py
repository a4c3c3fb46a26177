"""The analysis of change: the companies that lie between two runs, and their figures."""
