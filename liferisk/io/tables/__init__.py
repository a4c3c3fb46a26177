"""Text files and workbooks as cells, and tables as files."""
