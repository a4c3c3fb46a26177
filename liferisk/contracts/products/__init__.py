"""One file for each built-in product."""
