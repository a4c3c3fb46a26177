"""What every layer uses: limits on arguments, immutable specs, display and resources."""
