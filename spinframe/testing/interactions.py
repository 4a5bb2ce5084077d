"""The checks of an interaction: Hermitian terms that turn as they must.

In comes a spin system that holds it. Its terms must be Hermitian and repeatable, and must follow a
rotation of the sample. A wrong factor passes, so compare with a known spectrum too.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from spinframe.engine import Shortcut, Simulation, SystemTerms
from spinframe.errors import InputError
from spinframe.model.experiment import Experiment
from spinframe.model.system import SpinSystem
from spinframe.model.terms import Euler
from spinframe.testing.requiring import require, require_close

# Angles with no symmetry, at which no fault vanishes by chance.
_CRYSTALLITE = [23.7], [61.3], [140.9]
_TURN = Euler(71.9, 37.1, 203.3)
_ABOUT_FIELD = 49.7
_TOLERANCE = 1e-9


def check_interactions(system: SpinSystem, *, options: Mapping[str, Any] | None = None) -> None:
    """Check each interaction of a system. Give them values with no symmetry, and none zero.

    - Its terms are Hermitian, with real coefficients that are polynomials in the tensors.
    - The same values give the same terms.
    - Turning the sample about the field turns the Hamiltonian about z with it.
    - It commutes with the F_z of each species that is in a rotating frame.
    - If it has Euler angles, turning all tensors by them is the same as turning the crystal.

    `options` are those of the experiment, for interactions that read them.
    """
    require(system.interactions, "the system has no interaction to check")
    terms, again, turned = (_terms(each, options) for each in (system, system, _turned(system)))
    turn_about_z = np.exp(1j * np.radians(_ABOUT_FIELD) * system.projections.sum(axis=0))
    for index, interaction in enumerate(system.interactions):
        matrix = terms.matrix(index, _CRYSTALLITE)
        require(matrix.any(), f"{interaction}: it is zero with these values, so nothing is checked")
        require_close(
            again.matrix(index, _CRYSTALLITE),
            matrix,
            _TOLERANCE,
            f"{interaction}: its function is not pure, for a second call gives other terms",
        )
        require_close(
            terms.matrix(index, _CRYSTALLITE, (_ABOUT_FIELD, 0, 0)),
            turn_about_z[:, None] * matrix * turn_about_z.conj(),
            _TOLERANCE,
            f"{interaction}: turning the sample about the field does not turn it about z",
        )
        for kind in dict.fromkeys(spin.species for spin in system.spins if not spin.in_laboratory):
            m = system.projections[[each == kind for each in system.nuclei]].sum(axis=0)
            require_close(
                np.where(m[:, None] == m, matrix, 0),
                matrix,
                _TOLERANCE,
                f"{interaction}: it is not secular, although {kind.name} is in a rotating frame",
            )
        has_angles = dict(interaction.values).keys() >= set(Euler._fields)
        if has_angles or len(terms.requires[index]) > 1:
            require_close(
                turned.matrix(index, _CRYSTALLITE),
                terms.matrix(index, _TURN, _CRYSTALLITE),
                _TOLERANCE,
                f"{interaction}: its Euler angles do not turn it as the crystal's angles do",
            )


def _terms(system: SpinSystem, options: Mapping[str, Any] | None) -> SystemTerms:
    experiment = Experiment(system, [], options=options, conjugate=False)
    try:
        return Simulation(experiment, Shortcut(0)).setup.groups[0].hamiltonian.terms
    except InputError as error:
        raise AssertionError(error.message) from None


def _turned(system: SpinSystem) -> SpinSystem:
    """Return the system with `_TURN` added to every set of Euler angles."""
    from scipy.spatial.transform import Rotation

    changes: dict[str, float] = {}
    for interaction in system.interactions:
        names = [f"{interaction.label}_{angle}" for angle in Euler._fields]
        if system.values.keys() >= set(names):
            given = [system.values[name] for name in names]
            own, turn = (Rotation.from_euler("ZYZ", each, degrees=True) for each in (given, _TURN))
            changes |= zip(names, (own * turn).as_euler("ZYZ", degrees=True), strict=True)
    return system.with_values(changes)
