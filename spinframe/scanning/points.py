"""The points of a scan: a grid or a table of values.

In come lists of values by name. Out go the values of point number n, and the axes of the result.
A grid has every combination, with the last name changing fastest; a table has one point a row.
`Order` computes them so that the names which are costly to change do so seldom.
"""

import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spinframe.algebra.arrays import Array
from spinframe.errors import InputError, finite, several
from spinframe.model.interactions import Ppm
from spinframe.model.signal import Axis

Point = dict[str, float | Ppm]


@dataclass(frozen=True)
class Column:
    """The values that one name takes. If some are in ppm, `in_hertz` are the places of others."""

    numbers: Array
    is_ppm: bool
    in_hertz: frozenset[int] = frozenset()

    @classmethod
    def of(cls, name: str, given: Iterable[float | Ppm], may_mix: bool) -> "Column":
        """Return the column of some values, or refuse them."""
        values = several(given, f"the values of {name}")
        in_ppm = {isinstance(value, Ppm) for value in values}
        if len(in_ppm) > 1 and not may_mix:
            raise InputError(f"the values of {name} must be all in ppm, or none")
        numbers = [v.value if isinstance(v, Ppm) else finite(v, name) for v in values]
        plain = (at for at, value in enumerate(values) if not isinstance(value, Ppm))
        return cls(np.array(numbers), True in in_ppm, frozenset(plain if len(in_ppm) > 1 else ()))

    @cached_property
    def is_whole(self) -> bool:
        """Whether all values are integers."""
        return bool(np.all((self.numbers % 1 == 0) & (np.abs(self.numbers) < 2**53)))

    def __getitem__(self, index: int) -> float | Ppm:
        number = float(self.numbers[index])
        return Ppm(number) if self.is_ppm and index not in self.in_hertz else number

    @property
    def least_whole(self) -> float | Ppm:
        """The value to try first, since it shows a fraction where none is allowed."""
        return self[int((self.numbers % 1).argmax())]

    def __len__(self) -> int:
        return len(self.numbers)


class Points:
    """Every combination of the columns' values, or their rows. They are numbered as stored."""

    def __init__(
        self, values: Mapping[str, Iterable[float | Ppm]], is_grid: bool, may_mix: bool = False
    ) -> None:
        if not hasattr(values, "items"):
            raise InputError(f'values go by name, as in {{"spin_rate": [8e3]}}, not {values!r:.60}')
        self.columns = {name: Column.of(name, column, may_mix) for name, column in values.items()}
        self.is_grid = is_grid
        lengths = tuple(map(len, self.columns.values()))
        if not lengths or not all(lengths):
            raise InputError("a scan needs at least one name, and at least one value for each")
        if not is_grid and len(set(lengths)) > 1:
            found = ", ".join(f"{name} has {len(each)}" for name, each in self.columns.items())
            raise InputError(f"the columns of a table must be equally long, but {found}")
        self.shape = lengths if is_grid else lengths[:1]
        self.count = math.prod(self.shape)

    def __getitem__(self, number: int) -> Point:
        point = {}
        for name, column in reversed(self.columns.items()):
            point[name] = column[number % len(column)]
            number //= len(column) if self.is_grid else 1
        return dict(reversed(point.items()))

    def axes(self, units: Mapping[str, str]) -> list[Axis]:
        """Return the axes that the scan adds to a signal."""
        if not self.is_grid:
            return [Axis("row", self.count, "scan", ticks=tuple(map(float, range(self.count))))]
        return [
            Axis(name, len(each), "scan", ticks=tuple(each.numbers.tolist()), tick_unit=units[name])
            for name, each in self.columns.items()
        ]

    def extremes(self, name: str) -> list[Point]:
        """Return the points with the least and the greatest value of a name, but for the first."""
        column, first = self.columns[name], self[0]
        places = dict.fromkeys([int(column.numbers.argmin()), int(column.numbers.argmax())])
        return [first | {name: column[at]} if self.is_grid else self[at] for at in places if at]


class Order:
    """The order of computing, in which the `slow` names change as seldom as they can."""

    def __init__(self, points: Points, slow: Collection[str]) -> None:
        names = list(points.columns)
        self._shape = points.shape
        self._axes = [names.index(name) for name in dict.fromkeys([*slow, *names])]
        self._rows = None
        if not points.is_grid:
            keys = [np.arange(points.count), *[points.columns[n].numbers for n in slow][::-1]]
            self._rows = np.lexsort(keys)

    def numbers(self, first: int, end: int) -> list[int]:
        """Return the points that take these places in the order."""
        if self._rows is not None:
            return self._rows[first:end].tolist()
        indices = np.unravel_index(np.arange(first, end), [self._shape[a] for a in self._axes])
        stored = [indices[self._axes.index(axis)] for axis in range(len(self._shape))]
        return np.ravel_multi_index(stored, self._shape).tolist()


def described(point: Point) -> str:
    """Return a point as messages show it."""
    return ", ".join(
        f"{name}={value.value:.12g}p" if isinstance(value, Ppm) else f"{name}={value:.12g}"
        for name, value in point.items()
    )
