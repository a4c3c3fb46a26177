"""What an administration system exports: dates and instalments in place of arguments."""
