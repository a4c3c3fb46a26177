"""The charges for default, concentration and currency, from the list of assets."""
