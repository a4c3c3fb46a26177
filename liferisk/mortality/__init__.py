"""Life tables, laws of mortality, and randomness in them."""
