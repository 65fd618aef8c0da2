"""Beats and waveforms in the formats of other tools. A gap stays visible in each."""
