"""How an exercise rule is fitted."""
