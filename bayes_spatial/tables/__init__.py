"""Reading and checking the user's tables; distances."""
