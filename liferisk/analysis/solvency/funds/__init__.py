"""From the balance sheet to the own funds that count."""
