"""A simulated chest, and the bytes that a radar would send while watching it."""
