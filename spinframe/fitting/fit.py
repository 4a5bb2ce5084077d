"""`fit`: the values of an experiment that best explain a measurement.

In come the experiment, the measurement and a start for each name. Out goes the `Fit` that minimises

    χ² = Σ_i |y_i − Σ_s a_s f_s(x_i) − b(x_i)|² / σ_i²

where y is measured with the noise σ, f_s is the processed signal of the site s, a_s its scale, and
b a baseline. It is the minimum nearest to the start, which need not be the lowest.
"""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Literal

from numpy.typing import ArrayLike

from spinframe.computing.resources import RESOURCES
from spinframe.errors import InputError, unknown, whole
from spinframe.files import PathLike
from spinframe.files.signals import read_signal
from spinframe.fitting.measurement import Measurement
from spinframe.fitting.result import Fit
from spinframe.fitting.sites import Source, sites_of
from spinframe.model.interactions import Ppm
from spinframe.model.signal import Signal
from spinframe.simulating.names import FIELD_NAMES

Number = float | Ppm
Wish = Number | tuple[Number | None, Number | None, Number | None] | str | None

_RESOURCES = tuple(name for name in RESOURCES if name != "progress")


def fit(
    experiment: Source | Mapping[str, Source],
    measured: Signal | PathLike | tuple[ArrayLike, ArrayLike, str],
    values: Mapping[str, Wish] | Iterable[str],
    *,
    fixed: Mapping[str, Number] | None = None,
    process: Callable[..., Signal] | None = None,
    regions: Iterable[tuple[Number, Number]] | None = None,
    part: Literal["real", "imaginary", "both"] | None = None,
    baseline: int | None = None,
    noise: ArrayLike | None = None,
    iterations: int = 200,
    **resources: Any,
) -> Fit:
    """Vary named values to minimise Σ |measured − scale · process(simulated) − baseline|².

        fit(experiment, spectrum, {"shift_1_iso": ppm(12), "width": (50, 0, None)}, process=broaden)

    `experiment` may be a function that returns one. Its arguments, which need defaults, can then
    be fitted too: an rf field, say, or a distance.

    It may also be a mapping of names to sites, whose signals add up. A name such as
    "a_shift_1_iso" or "a_scale" then belongs to the site "a", and a plain one to all.

    `measured` is a `Signal` or its file, or (x, y, unit) with the unit "s", "Hz" or "ppm". Its
    points need not be those of the simulation. For a spectrum, a simulated FID is transformed.
    Every value in ppm is on its scale: in millionths of the frequency that it states for 0 ppm.

    `values` gives each name a start, or (start, lowest, highest) with None for no bound, or an
    lmfit expression in other names. A start of None, or a mere list of names, takes the present
    values. The names are those of `Experiment.with_values`, such as "shift_1_iso" or "spin_rate",
    the arguments of `process` after the signal, "scale", and any that expressions use. `fixed`
    sets values without varying them.

    - `regions` are the ranges of the direct axis to fit, in s, Hz or `ppm`.
    - `part` is by default "both" for a complex FID, and else "real".
    - `baseline` is the degree of a polynomial to add.
    - `noise` is the standard deviation of all points, or of each; by default it is estimated.
    - `iterations` is the most steps to try.
    - `resources` are the keywords of `simulate` that say how to compute, such as `workers`.
    """
    from spinframe.fitting.model import Model
    from spinframe.fitting.search import search
    from spinframe.fitting.summary import summarise
    from spinframe.fitting.variables import Variables

    for name in resources.keys() - set(_RESOURCES):
        raise unknown("argument of fit", name, [*(fit.__kwdefaults__ or ()), *_RESOURCES])
    iterations = whole(iterations, "iterations", at_least=1)
    sites = sites_of(experiment, process, resources)
    if isinstance(measured, str | os.PathLike):
        measured = read_signal(measured)
    measurement = Measurement(measured, regions, part, noise, sites[0].observed_frequency)
    for site in sites:
        site.refer_to(measurement)
    backgrounds = measurement.polynomials(baseline)
    variables = Variables(values, fixed or {}, sites, list(backgrounds))
    for name in FIELD_NAMES if measurement.borrows_field else ():
        if name in sites[0].settings and {name, sites[0].prefix + name} & {*variables.reported}:
            raise InputError(
                f"{name} cannot be set in this fit, since the measurement needs the field for its "
                "ppm; give the measurement and the regions in Hz"
            )
    model = Model(sites, backgrounds, measurement, variables)
    return summarise(model, search(model, iterations))
