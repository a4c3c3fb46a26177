"""Models fitted to cap volatilities, option prices, moments and history."""
