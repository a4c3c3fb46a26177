"""The policies outside the pools, along one path."""
