"""Models of the short rate, and options on bonds."""
