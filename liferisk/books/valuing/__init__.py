"""How a book is cut into chunks, and each chunk valued."""
