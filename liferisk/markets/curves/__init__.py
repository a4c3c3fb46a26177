"""Term structures, and the ways to build them."""
