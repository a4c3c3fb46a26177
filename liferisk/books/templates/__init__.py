"""How the rows of a table and a template become policies."""
