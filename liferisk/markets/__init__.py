"""How the fund, interest rates and mortality move."""
