"""From the whitened transient to beats: learning a template, tracking, confidence."""
