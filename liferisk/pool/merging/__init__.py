"""From the members' terms to the tables of their classes."""
