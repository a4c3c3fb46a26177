"""What a board asks of a year-end: how it moves, why it changed, and where it is going."""
