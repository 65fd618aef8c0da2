"""Finds steady sources such as clocks, fans and pumps, and subtracts them from the phase.

A steady source is one waveform that repeats at an almost constant rate. It is either a machine,
which is subtracted, or a very regular heart, which is left in. The residual is the phase minus the
tracked sources. The entry point is `canceller.MachineCanceller`, which runs these steps:

1. Detection: `steadiness` finds beats that are too regular, and `comb` finds spectral lines.
2. Fitting: `acquisition` fits a `source.Source`, which then tracks its own timing and size with
   the help of `waveform`, `noise` and `smoothing`.
3. Classification: `residual` searches the residual for breathing and for another heart, and
   `classification` decides from the result whether the source is a machine.
4. Subtraction: `recent_phase` buffers the last two minutes, and returns them minus the machines.

docs/bedroom.md describes the method and its limits.
"""
