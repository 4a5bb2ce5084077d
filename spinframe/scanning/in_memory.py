"""`scan`: the signals of one experiment with many sets of values."""

import itertools
from collections.abc import Iterable, Mapping
from typing import Any

from spinframe.computing.resources import Resources
from spinframe.errors import InputError, finite
from spinframe.model.experiment import Experiment
from spinframe.model.interactions import Ppm, declaration
from spinframe.model.signal import Axis, Signal
from spinframe.simulating.batches import signals_of

Column = tuple[float | Ppm, ...]


def scan(
    experiment: Experiment,
    values: Mapping[str, Iterable[float | Ppm]],
    *,
    grid: bool = True,
    **how: Any,
) -> Signal:
    """Return the signal for each set of values of the spin system.

        scan(experiment, {"shift_1_iso": offsets, "dipole_1_2_aniso": couplings})

    The result has one axis for each name, in order, before its usual axes. With `grid=False` the
    lists are the columns of a table, and one axis, "row", runs over its rows. `how` takes the
    keywords of `simulate` that say how to compute.
    """
    columns = {
        name: tuple(v if isinstance(v, Ppm) else finite(v, name) for v in column)
        for name, column in values.items()
    }
    if not columns or not all(columns.values()):
        raise InputError("a scan needs at least one name, and at least one value for each")
    if grid:
        axes = [_axis(name, column, unit_of(experiment, name)) for name, column in columns.items()]
        rows = list(itertools.product(*columns.values()))
    else:
        if len(set(map(len, columns.values()))) > 1:
            lengths = ", ".join(f"{name} has {len(column)}" for name, column in columns.items())
            raise InputError(f"the columns of a table must be equally long, but {lengths}")
        rows = list(zip(*columns.values(), strict=True))
        axes = [_axis("row", tuple(map(float, range(len(rows)))))]
    varied = (experiment.with_values(dict(zip(columns, row, strict=True))) for row in rows)
    signals = list(signals_of(varied, len(rows), Resources.of(how)))
    first = signals[0]
    leading = [*axes, *first.leading_axes]
    data = [signal.data for signal in signals]
    return Signal.from_points(data, first.direct, first.indirect, leading, first.origin)


def unit_of(experiment: Experiment, name: str) -> str:
    """Return the unit of a value of the spin system, if its interaction states one."""
    index, field = experiment.system.locate(name)
    return declaration(experiment.system.interactions[index].keyword).fields[field].unit


def _axis(name: str, column: Column, unit: str = "") -> Axis:
    in_ppm = {isinstance(value, Ppm) for value in column}
    if len(in_ppm) > 1:
        raise InputError(f"the values of {name} must be all in ppm, or none")
    ticks = tuple(value.value if isinstance(value, Ppm) else value for value in column)
    return Axis(name, len(column), "scan", ticks=ticks, tick_unit="ppm" if True in in_ppm else unit)
