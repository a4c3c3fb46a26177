"""The reserves that have rules of their own, and what one year leaves to the next."""
