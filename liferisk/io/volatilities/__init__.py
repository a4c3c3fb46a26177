"""Files of swaption volatilities."""
