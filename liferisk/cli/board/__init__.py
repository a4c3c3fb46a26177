"""The board's questions."""
