"""A simulated chest, and what a radar would send of it."""
