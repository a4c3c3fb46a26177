"""The one-year capital of a whole company, with its pools and its assets."""
