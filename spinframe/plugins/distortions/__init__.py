"""The built-in distortions: how the rf at the spins differs from what was programmed.

In comes the waveform of one pulse, x + iy in Hz. Out goes the waveform felt, in several weighted
variants if it differs over the sample. Each distortion also takes a gradient the other way, so that
an optimised pulse can make up for it.
"""
