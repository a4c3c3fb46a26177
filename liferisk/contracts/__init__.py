"""The contract protocol, and one file for each product."""
