"""A delta hedge, followed through real-world scenarios."""
