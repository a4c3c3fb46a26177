"""One fund for a whole book: its assets, its rules and its yearly cycle."""
