"""A run as one page or one picture."""
