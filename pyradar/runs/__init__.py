"""A run's folder: the names of its files, and how they are written safely and read back."""
