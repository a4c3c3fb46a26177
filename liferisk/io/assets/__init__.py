"""Lists of assets, in our own layout and as other systems export them."""
