"""The result of a fit: its summary, its verdict, and the file that holds it."""
