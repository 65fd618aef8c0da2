"""A radar on pseudo-terminals, for the demo, the tests and the soak run."""
