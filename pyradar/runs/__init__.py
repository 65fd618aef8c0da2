"""A run's folder: its names, its logs, writing them safely and reading them back."""
