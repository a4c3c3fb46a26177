"""The stored forms of results that are made of several runs."""
