"""From an `Experiment` to the sum of its points. This file is the only door to the engine.

The data pass once through its folders, and each imports only those before it:

    ensemble/     the members of the average, and their chunks
    hamiltonian/  groups of spins, and their Hamiltonians as time x member x operator
    sequence/     events to instructions and time steps
    planning/     the graph of evolutions, and the tape that computes it
    passes/       one shortcut a file, and the planner that applies them
    running/      a tape on one chunk of members; the way back for gradients
    driver/       recording, jobs, resources, and what one simulation keeps for the next
"""

from spinframe.engine.driver.adaptive import Run, experiment_of, rewritten, script_variables
from spinframe.engine.driver.backends import backend_named
from spinframe.engine.driver.resources import RESOURCES, Progress, Resources
from spinframe.engine.driver.simulation import Simulation, start_afresh
from spinframe.engine.driver.summing import Sums, summed
from spinframe.engine.ensemble.members import AXIS_NAMES
from spinframe.engine.hamiltonian.controls import NO_CONTROLS, Controls
from spinframe.engine.hamiltonian.observed import observed_species
from spinframe.engine.hamiltonian.setup import Setup, structure_of
from spinframe.engine.hamiltonian.terms import SystemTerms
from spinframe.engine.planning.shortcuts import ALL_SHORTCUTS, Shortcut
from spinframe.engine.running.job import Job
from spinframe.engine.sequence.timeline import Recording

__all__ = [
    "ALL_SHORTCUTS",
    "AXIS_NAMES",
    "NO_CONTROLS",
    "RESOURCES",
    "Controls",
    "Job",
    "Progress",
    "Recording",
    "Resources",
    "Run",
    "Setup",
    "Shortcut",
    "Simulation",
    "Sums",
    "SystemTerms",
    "backend_named",
    "experiment_of",
    "observed_species",
    "rewritten",
    "script_variables",
    "start_afresh",
    "structure_of",
    "summed",
]
