"""The contract protocol, and the products."""
