"""From records to samples. Everything here is a pure function of the records.

decoder ──> clock (device_clock or arrival_clock) ──> profiles ──> outliers ──> samples
"""
