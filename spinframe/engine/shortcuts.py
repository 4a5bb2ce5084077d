"""The ways in which the planner avoids work. None changes a result by more than rounding."""

from enum import Flag, auto


class Shortcut(Flag):
    """Each can be left out, which is how the tests compare it with the plain calculation."""

    # Equal steps at equal rotor phases are computed once.
    SHARED_STEPS = auto()
    # A gamma angle is a shift of the clock, so gamma angles share their steps.
    GAMMA_SYMMETRY = auto()
    # Repeats become powers: of events, and of whole rotor periods within a long event.
    POWERS = auto()
    # Consecutive steps that nothing else needs go to the kernel in one call.
    FUSION = auto()
    # Evenly repeated sampling is summed from the eigenvalues of one period.
    PERIODIC_ACQUISITION = auto()


ALL_SHORTCUTS = ~Shortcut(0)
