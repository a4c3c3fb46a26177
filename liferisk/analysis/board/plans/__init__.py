"""The business plan: the insurer year by year, with new business and on adverse paths."""
