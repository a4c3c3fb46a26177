"""Curves in files."""
