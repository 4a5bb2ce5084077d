"""The sample: its orientations, how it spins, and what else is averaged over."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from spinframe import limits
from spinframe.algebra.arrays import Array, Record, frozen
from spinframe.errors import InputError, finite, several, warn
from spinframe.model.interactions import Ppm, declaration
from spinframe.model.orientations import Orientations
from spinframe.model.orientations import orientations as named_orientations
from spinframe.model.system import split_value_name

MAGIC_ANGLE = math.degrees(math.acos(1 / math.sqrt(3)))
# No rotor turns at this many kHz, and hardly any at so few Hz.
_SLOWEST_USUAL_RATE = 200


@dataclass(frozen=True, eq=False, init=False)
class Distribution(Record):
    """Weighted rows of values to average over.

        Distribution({"shift_1_iso": [-200, 0, 200]}, weights=[0.25, 0.5, 0.25])

    A column with a value name replaces that value of the spin system. Any other column is a
    variable for an adaptive sequence. Weights are used as given; by default they sum to 1.
    """

    columns: dict[str, tuple[float | Ppm, ...]]
    weights: Array

    def __init__(
        self, columns: Mapping[str, Iterable[float | Ppm]], weights: ArrayLike | None = None
    ) -> None:
        if not hasattr(columns, "items"):
            raise InputError(
                f'columns go by name, as in {{"shift_1_iso": [-50, 50]}}, not {columns!r:.60}'
            )
        checked = {
            name: tuple(v if isinstance(v, Ppm) else finite(v, name) for v in several(column, name))
            for name, column in columns.items()
        }
        if weights is None:
            count = max(map(len, checked.values()), default=1)
            weights = np.ones(count) / max(count, 1)
        self._set(columns=checked, weights=frozen(weights, "the weights", ndim=1))
        if not len(self.weights):
            raise InputError("a distribution needs at least one row")
        if not self.weights.any():
            raise InputError("the weights of the distribution are all 0, and so is any signal")
        for name, column in checked.items():
            if not split_value_name(name) and any(isinstance(value, Ppm) for value in column):
                raise InputError(f"{name} is no value of a shift, so it cannot be given in ppm")
            if len(column) != len(self.weights):
                raise InputError(f"{name} has {len(column)} rows, not {len(self.weights)}")

    def __len__(self) -> int:
        return len(self.weights)

    def row(self, number: int) -> "Distribution":
        """Return one row, whose weight may be 0."""
        columns = {name: (column[number],) for name, column in self.columns.items()}
        return self.unchecked(columns=columns, weights=self.weights[number : number + 1])

    def __getitem__(self, rows: slice) -> "Distribution":
        columns = {name: column[rows] for name, column in self.columns.items()}
        return Distribution(columns, self.weights[rows])


@dataclass(frozen=True)
class Rotor:
    """A rotation at `rate` Hz about an axis that is tilted by `angle` degrees."""

    rate: float
    angle: float


@dataclass(frozen=True, eq=False, init=False)
class Powder(Record):
    """Crystallites, static or spinning.

    `orientations` is a name such as "zcw232", or `Orientations`. `spin_rate` is in Hz.
    `rotor_angle` is the magic angle if the sample spins, and 0 if not. `gamma_angles` rotor phases
    are averaged, and `gamma_zero` degrees are added to each. With `outer_rotor`, the rotor sits in
    a second one, and `rotor_angle` is the angle between the two.

    A list as `distribution` stands for independent ones: every combination of their rows, with the
    product of the weights. The last changes fastest.

    `z_slices` cuts the sample along z, from -1 to 1, for gradients. `z_profile` has rows of z and
    the field offset there, in Hz for protons.
    """

    orientations: Orientations
    spin_rate: float
    rotor_angle: float
    gamma_angles: int
    gamma_zero: float
    outer_rotor: Rotor | None
    distribution: Distribution | None
    z_slices: int
    z_profile: Array | None

    def __init__(
        self,
        orientations: str | Orientations,
        *,
        spin_rate: float = 0.0,
        rotor_angle: float | None = None,
        gamma_angles: int = 1,
        gamma_zero: float = 0.0,
        outer_rotor: Rotor | None = None,
        distribution: Distribution | Iterable[Distribution] | None = None,
        z_slices: int = 1,
        z_profile: ArrayLike | None = None,
    ) -> None:
        if isinstance(orientations, str):
            orientations = named_orientations(orientations)
        if not isinstance(orientations, Orientations):
            raise InputError(f"expected a name or Orientations, not {orientations!r:.60}")
        rate = limits.moderate(spin_rate, "spin_rate", is_divisor=True, at_least=0)
        if rotor_angle is None:
            rotor_angle = MAGIC_ANGLE if rate else 0.0
        if outer_rotor is not None:
            if not isinstance(outer_rotor, Rotor):
                raise InputError(f"outer_rotor must be Rotor(rate, angle), not {outer_rotor!r:.60}")
            outer_rotor = Rotor(
                limits.moderate(
                    outer_rotor.rate, "the outer rotor's rate", is_divisor=True, at_least=0
                ),
                finite(outer_rotor.angle, "the outer rotor's angle"),
            )
        self._set(
            orientations=orientations,
            spin_rate=rate,
            rotor_angle=finite(rotor_angle, "rotor_angle"),
            gamma_angles=limits.GAMMA_ANGLES.whole(
                gamma_angles, "gamma_angles", about="gamma_angles"
            ),
            gamma_zero=finite(gamma_zero, "gamma_zero"),
            outer_rotor=outer_rotor,
            distribution=None if distribution is None else _product(distribution),
            z_slices=limits.SLICES.whole(z_slices, "z_slices (zvals)", about="zvals"),
            z_profile=None if z_profile is None else _checked_profile(z_profile),
        )
        if self.gamma_angles > 1 and not rate:
            raise InputError(
                f"gamma_angles must be 1 for a static sample, not {self.gamma_angles}",
                about="gamma_angles",
            )
        self._warn_of_slips()

    def _warn_of_slips(self) -> None:
        names = ("inner_spin_rate", "outer_spin_rate") if self.outer_rotor else ("spin_rate",)
        for name, rate in zip(names, self.rates, strict=True):
            if 0 < rate < _SLOWEST_USUAL_RATE:
                warn(
                    f"the {name.replace('_', ' ')} is in Hz, and {rate:g} looks like kHz; "
                    f"that would be {rate * 1e3:g}",
                    about=name,
                )
        if abs(self.rotor_angle - math.radians(MAGIC_ANGLE)) < 1e-3:
            warn(
                f"rotor_angle is in degrees, and {self.rotor_angle:g} looks like the magic angle "
                "in radians",
                about="rotor_angle",
            )

    @property
    def rates(self) -> tuple[float, ...]:
        """The rate of each rotor in Hz, the inner one first."""
        return (self.spin_rate, self.outer_rotor.rate) if self.outer_rotor else (self.spin_rate,)

    @property
    def is_spinning(self) -> bool:
        """Whether any rotor turns."""
        return any(self.rates)


def crystal(alpha: float = 0.0, beta: float = 0.0, gamma: float = 0.0, **settings: Any) -> Powder:
    """Return a sample of one crystallite. `settings` are those of `Powder`."""
    return Powder(Orientations([[alpha, beta, gamma]]), **settings)


def _product(given: Any) -> Distribution | None:
    if isinstance(given, Distribution):
        return given
    parts = list(given) if isinstance(given, Iterable) else [given]
    if not all(isinstance(part, Distribution) for part in parts):
        raise InputError(
            f"distribution must be a Distribution or a list of them, not {given!r:.60}"
        )
    sizes = list(map(len, parts))
    limits.DISTRIBUTION_ROWS.check(math.prod(sizes), "the product of the distributions")
    columns, weights, seen = {}, np.ones(1), set()
    for index, part in enumerate(parts):
        before, after = math.prod(sizes[:index]), math.prod(sizes[index + 1 :])
        for name, column in part.columns.items():
            # A pair may be named in either order.
            split = split_value_name(name)
            meaning = (declaration(split[0]).name_for(split[1]), split[2]) if split else name
            if meaning in seen:
                raise InputError(f"{name} is in two of the distributions; it can be in only one")
            seen.add(meaning)
            columns[name] = tuple(value for value in column for _ in range(after)) * before
        weights = np.outer(weights, part.weights).ravel()
    return Distribution(columns, weights) if parts else None


def _checked_profile(rows: ArrayLike) -> Array:
    profile = frozen(rows, "the z profile", ndim=2)
    if profile.shape[1] != 2 or not len(profile) or np.any(np.diff(profile[:, 0]) <= 0):
        raise InputError("the z profile must be pairs of z and offset, with z rising")
    return profile
