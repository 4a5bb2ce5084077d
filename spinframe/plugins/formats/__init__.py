"""The built-in file formats of signals.

A `Format` encodes a `Signal` as bytes, decodes bytes to one, and recognises its own files by their
contents; it need not do all three. Only HDF5 keeps all of a signal. `spectrometers` reads measured
data.
"""
