"""Dates, terms, units and numbers as people write them. Every reader reads them here."""
