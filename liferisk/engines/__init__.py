"""The methods that compute a value, and their results."""
