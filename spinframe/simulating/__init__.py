"""The layer just above the engine: an experiment in, a `Signal` with its axes and warnings out.

All that simulates goes through here: `simulate`, input files, scans, fits and optimal control.
"""
