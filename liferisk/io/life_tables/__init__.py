"""Life tables in files."""
