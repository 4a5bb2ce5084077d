"""The files of spectrometers and of NMRPipe, through nmrglue.

In comes the folder or file of a measurement. Out goes a `Signal` with its axes, nucleus and field,
in spinframe's sense of frequency, so that it can be plotted or fitted beside a simulation.
"""
