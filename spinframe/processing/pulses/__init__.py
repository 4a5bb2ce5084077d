"""The shapes of pulses: making, changing, measuring, reading and writing them.

A `Shape` is a list of amplitudes in Hz and phases in degrees, with no duration. Shapes or files
come in, and new shapes, numbers or files go out.
"""
