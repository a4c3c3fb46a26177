"""What is drawn on matplotlib's axes."""
