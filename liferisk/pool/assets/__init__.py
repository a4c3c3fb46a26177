"""What an insurer owns, what it is worth today, and how a pool or a roll sees it."""
