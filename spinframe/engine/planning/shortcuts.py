"""The ways in which the planner avoids work. None changes a result by more than about 1e-9."""

from enum import Flag, auto


class Shortcut(Flag):
    """Each can be left out, which is how the tests compare it with the plain calculation."""

    # Groups of spins that nothing couples are simulated one by one.
    UNCOUPLED_GROUPS = auto()
    # Only the blocks of ρ that lead from a start operator to a detect operator are followed.
    REACHED_BLOCKS = auto()
    # Equal steps at equal rotor phases are computed once.
    SHARED_STEPS = auto()
    # A gamma angle is a shift of the clock, so gamma angles share their steps.
    GAMMA_SYMMETRY = auto()
    # The phase of a pulse is a rotation about z, so pulses of any phase share their steps.
    PHASE_ROTATION = auto()
    # Repeats become powers: of events, and of whole rotor periods within a long event.
    POWERS = auto()
    # Events that follow each other in several places are multiplied once.
    SHARED_PRODUCTS = auto()
    # Rows of a 2D experiment go on from the last state that they have in common.
    SHARED_STATES = auto()
    # Consecutive steps that nothing else needs go to the kernel in one call.
    FUSION = auto()
    # One eigendecomposition of a constant Hamiltonian serves every duration.
    STATIC_EIGENBASIS = auto()
    # Steps that occur at many rotor phases are interpolated from a few.
    PHASE_INTERPOLATION = auto()
    # Evenly repeated sampling is summed from the eigenvalues of one period.
    PERIODIC_ACQUISITION = auto()
    # The gamma angles of one crystallite share those eigenvalues.
    SHARED_EIGENVALUES = auto()
    # Sampling under one diagonal or constant Hamiltonian is summed from its frequencies.
    ONE_HAMILTONIAN = auto()
    # The steps act on the states, such as a few vectors that make up ρ, and are never formed.
    APPLIED_STEPS = auto()
    # The elements of a ramp or a sweep are interpolated over their rf amplitude as well.
    AMPLITUDE_INTERPOLATION = auto()
    # A whole cycle of events is interpolated over the rotor phase as one.
    CYCLE_INTERPOLATION = auto()


NO_SHORTCUTS, ALL_SHORTCUTS = Shortcut(0), ~Shortcut(0)
