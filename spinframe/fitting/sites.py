"""One experiment of a fit: simulating it for many values at once, and processing the signals."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from spinframe.engine.conjugation import observed_species
from spinframe.engine.scan import scan
from spinframe.engine.simulate import simulate
from spinframe.errors import InputError
from spinframe.model.experiment import Experiment
from spinframe.model.interactions import Ppm, declaration
from spinframe.model.signal import Signal

Settings = Mapping[str, float | Ppm]


class Site:
    """An experiment with its processing. `prefix` begins the names that belong to it alone.

    `present` has the value of each name before the fit; None if an argument has no default.
    """

    def __init__(
        self,
        name: str,
        experiment: Experiment,
        process: Callable[..., Signal] | None,
        resources: Mapping[str, Any],
    ) -> None:
        if not isinstance(experiment, Experiment):
            raise InputError(f"expected an Experiment, not {experiment!r:.60}")
        if experiment.method.domain == "frequency":
            raise InputError(
                "a stick spectrum (method freq) changes in jumps, so it cannot be fitted; use "
                "experiment.replace(method=dataclasses.replace(experiment.method, domain='time'))"
            )
        self.name, self.prefix = name, f"{name}_" if name else ""
        self.experiment = experiment
        self.simulated = experiment.system.values
        self.arguments = _arguments_of(process) if process else {}
        self.present = {**self.arguments, **self.simulated}
        self._process, self._resources = process, resources
        self._known: dict[tuple[float | Ppm, ...], Signal] = {}

    @property
    def observed_frequency(self) -> float:
        """The Larmor frequency of the observed spins in Hz; 0 if they or the field are unknown."""
        kind, field = observed_species(self.experiment), self.experiment.system.proton_frequency
        return abs(kind.relative_gamma * field) if kind and field else 0.0

    def takes_ppm(self, name: str) -> bool:
        """Tell whether a name is a value of the spin system that may be given in ppm."""
        if name not in self.simulated:
            return False
        index, field = self.experiment.system.locate(name)
        keyword = self.experiment.system.interactions[index].keyword
        return declaration(keyword).fields[field].allows_ppm

    def with_values(self, settings: Settings) -> Experiment:
        """Return the experiment with those of the settings that belong to its spin system."""
        return self.experiment.with_values(
            {n: settings[n] for n in settings if n in self.simulated}
        )

    def signals(self, rows: Sequence[Settings]) -> list[Signal]:
        """Return the processed signal for each row. What is not known is simulated in one batch."""
        names = [name for name in rows[0] if name in self.simulated]
        keys = [tuple(row[name] for name in names) for row in rows]
        missing = [key for key in dict.fromkeys(keys) if key not in self._known]
        if missing:
            self._known |= zip(missing, self._simulate(names, missing), strict=True)
        signals = [self._known[key] for key in keys]
        # A search comes back to its last good point, and the summary to its last Jacobian.
        for key in keys:
            self._known[key] = self._known.pop(key)
        for key in list(self._known)[: -max(len(keys), 2 * len(names) + 8)]:
            del self._known[key]
        return list(map(self._processed, signals, rows))

    def _simulate(self, names: list[str], rows: list[tuple[float | Ppm, ...]]) -> list[Signal]:
        if not names:
            return [simulate(self.experiment, **self._resources)]
        columns = dict(zip(names, zip(*rows, strict=True), strict=True))
        batch = scan(self.experiment, columns, grid=False, **self._resources)
        axes = batch.direct, batch.indirect, batch.leading_axes[1:]
        return [Signal.from_points(points, *axes, batch.origin) for points in batch.data]

    def _processed(self, signal: Signal, row: Settings) -> Signal:
        if self._process is None:
            return signal
        given = {n: v.value if isinstance(v, Ppm) else v for n, v in row.items()}
        given = {name: value for name, value in given.items() if name in self.arguments}
        try:
            # The function gets a copy, since it may write into the points.
            processed = self._process(signal.replace(), **given)
        except InputError as error:
            tried = ", ".join(f"{name} = {value:g}" for name, value in given.items())
            advice = f" (with {tried}; bounds keep a value in its range)" if tried else ""
            raise InputError(f"process failed: {error}{advice}") from None
        if not isinstance(processed, Signal):
            raise InputError(f"process must return a Signal, not {processed!r:.60}")
        return processed


def sites_of(
    experiments: Experiment | Mapping[str, Experiment],
    process: Callable[..., Signal] | None,
    resources: Mapping[str, Any],
) -> list[Site]:
    """Return the sites of a fit; a lone experiment has no name."""
    if not isinstance(experiments, Mapping):
        return [Site("", experiments, process, resources)]
    if not experiments:
        raise InputError("a fit needs at least one experiment")
    for name in experiments:
        if not (isinstance(name, str) and name.isidentifier() and name.isascii()):
            raise InputError(f"the name of a site must be a word such as 'Na1', not {name!r}")
    return [Site(name, each, process, resources) for name, each in experiments.items()]


def _arguments_of(process: Callable[..., Signal]) -> dict[str, Any]:
    if not callable(process):
        raise InputError(f"process must be a function of a signal, not {process!r:.60}")
    arguments = {
        each.name: None if each.default is each.empty else each.default
        for each in list(inspect.signature(process).parameters.values())[1:]
        if each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY)
        and not (each.default is None or isinstance(each.default, bool | str))
    }
    if "scale" in arguments:
        raise InputError("process cannot have an argument 'scale'; the fit has a scale of its own")
    return arguments
