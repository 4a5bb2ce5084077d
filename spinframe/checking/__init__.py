"""What an experiment will cost before it is run, and whether its signal has converged.

In comes an `Experiment`. Out of `check` goes an `Outline`: its matrices, shortcuts, time and
memory. Out of `converge` goes a `Convergence`: the error that the time step and the powder average
leave, and settings that are fine enough.
"""
