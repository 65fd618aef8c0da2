"""From samples to a whitened transient on an even grid."""
