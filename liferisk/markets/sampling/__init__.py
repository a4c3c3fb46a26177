"""Random numbers, and the paths that are made from them."""
