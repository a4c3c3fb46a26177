"""Books of policies, and their valuation."""
