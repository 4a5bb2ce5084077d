"""Checks that a plugin keeps its contract. Each raises `AssertionError`, saying what is wrong.

They need no test framework. They cannot know the plugin's physics: compare that with a formula.
"""

from spinframe.testing.backends import check_backends
from spinframe.testing.distortions import check_distortion
from spinframe.testing.interactions import check_interactions
from spinframe.testing.optimisers import check_optimiser
from spinframe.testing.propagators import check_propagator

__all__ = [
    "check_backends",
    "check_distortion",
    "check_interactions",
    "check_optimiser",
    "check_propagator",
]
