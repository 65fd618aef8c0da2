"""Finds steady sources such as clocks, fans and pumps, and takes them out of the phase."""
