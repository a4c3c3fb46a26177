"""Questions answered by many valuations."""
