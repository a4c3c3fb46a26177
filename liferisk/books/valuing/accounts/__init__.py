"""Unit-linked policies whose accounts are linear. They take no walks, whatever their dates."""
