"""The one reader of text, for a live port and for a saved file. It does no I/O.

lines (stamps, labels) ─> layout ─> cells ─> columns (which is the signal, and which the time)
"""
