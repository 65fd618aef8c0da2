"""Single heartbeats from the chest phase of an FMCW radar."""
