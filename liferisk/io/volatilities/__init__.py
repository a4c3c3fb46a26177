"""Files of the volatilities of swaptions, and of options on a fund."""
