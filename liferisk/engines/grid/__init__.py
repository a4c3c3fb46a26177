"""The backward scheme on a grid of states."""
