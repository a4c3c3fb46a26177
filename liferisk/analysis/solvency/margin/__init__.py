"""The risk margin: the run-off of the reference undertaking, and the quicker ways to it."""
