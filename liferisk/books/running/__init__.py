"""Where a run works, whom it tells, and what it keeps to resume from."""
