"""What a file holds, and how a run file names it."""
