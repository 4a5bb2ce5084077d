"""Scans: one experiment, simulated with many sets of values.

In come an `Experiment` or an input file, and lists of values by name (`simulating/names.py`). Out
goes a `Signal` with one more axis for each name, or an HDF5 file that can be resumed. `points`
numbers the sets of values, `subjects` makes the experiment of each, and `sweep` computes them.
"""
