"""What is scanned: an experiment, or an input file. Either gives the experiment of a point."""

import os
import re
from collections.abc import Iterable
from pathlib import Path

from spinframe.errors import InputError, unknown, whole
from spinframe.files import PathLike, read_script
from spinframe.model.experiment import Experiment
from spinframe.model.interactions import Ppm, declaration
from spinframe.model.system import split_value_name
from spinframe.scanning.data_files import DataFiles, WatchedSandbox
from spinframe.scanning.in_memory import unit_of
from spinframe.scanning.paused import PausedScript
from spinframe.scanning.points import Column, Point, Points
from spinframe.tcl.experiment.parameters import keywords
from spinframe.tcl.runtime.sources import Source

_UNITS = {
    "Hz": "proton_frequency spin_rate inner_spin_rate outer_spin_rate sw sw1",
    "deg": "rotor_angle inner_rotor_angle outer_rotor_angle gamma_zero",
    "T": "magnetic_field",
}
_READS_SPINSYS = re.compile(r"spinsys\s*\(|(?:array\s+\w+|upvar\s+\S+)\s+(?:::)?spinsys\b")


class Subject:
    """An experiment whose values of the spin system are varied.

    `units` has the unit of each name. A change in one of the names `rerun` costs a run of the
    script. `text`, `arguments` and `files` are what the experiment was made from.
    """

    def __init__(self, experiment: Experiment, points: Points) -> None:
        self._experiment = experiment
        self.units = _units_of_values(experiment, points.columns)
        self.rerun: list[str] = []
        self.text = ""
        self.arguments: tuple[str, ...] = ()
        self.files = DataFiles(Path())

    def at(self, point: Point) -> Experiment:
        """Return the experiment of a point. An adaptive one holds only until the next call."""
        return self._experiment.with_values(point)

    def close(self) -> None:
        """Free what is held. The next point starts from nothing."""


class InputFile(Subject):
    """An input file, which runs again whenever something changes that its Tcl can see."""

    def __init__(self, path: PathLike, arguments: Iterable[str], points: Points) -> None:
        self._source = Source(os.fspath(path), read_script(path))
        self.text, self.arguments = self._source.written, tuple(map(str, arguments))
        self.files = DataFiles(Path(path).parent)
        self._paused: PausedScript | None = None
        self._settings: dict[str, str] = {}
        # The spin system's own name for each of its values that is varied.
        self._labels: dict[str, str] = {}
        self._integers: set[str] = set()
        self._absent: list[str] = []
        try:
            self._learn(self._paused_with({}), points)
        finally:
            self.close()

    def at(self, point: Point) -> Experiment:
        texts = {name: self._text(name, value) for name, value in point.items()}
        paused = self._paused_with({name: texts[name] for name in self.rerun})
        return paused.experiment({label: texts[name] for name, label in self._labels.items()})

    def close(self) -> None:
        paused, self._paused = self._paused, None
        if paused is not None:
            paused.close()

    def _paused_with(self, settings: dict[str, str]) -> PausedScript:
        if self._paused is None or settings != self._settings:
            self.close()
            held = {name: text for name, text in settings.items() if name not in self._labels}
            lines = {self._labels[name]: settings[name] for name in settings.keys() - held.keys()}
            sandbox = WatchedSandbox(self.files)
            self._paused = PausedScript(
                self._source, self.arguments, sandbox, held, self._absent, lines
            )
            self._settings = settings
        return self._paused

    def _learn(self, paused: PausedScript, points: Points) -> None:
        """Find out from the file as it stands what each name is."""
        script, known = paused.script, keywords()
        par = script.array("par")
        experiment = paused.experiment({})
        system, words = experiment.system, script.array("spinsysres")
        values = {n: c for n, c in points.columns.items() if n not in par and split_value_name(n)}
        self.units = _units_of_values(experiment, values)
        for name, column in points.columns.items():
            if name in values:
                index, field = system.locate(name)
                self._labels[name] = f"{system.interactions[index].label}_{field}"
                written = _written(words, self._labels[name])
            else:
                if name not in par and name not in known:
                    numeric = [word for word, each in known.items() if each.kind != "words"]
                    own = [word for word in par if word not in known]
                    raise unknown("name to vary", name, [*own, *system.values, *numeric])
                kind = known[name].kind if name in known else "number"
                _check_setting(name, column, kind, experiment)
                self.units[name] = next((u for u, n in _UNITS.items() if name in n.split()), "")
                self._absent += [name] * (name not in script.places)
                written = par.get(name, "0") if kind == "number" else "0"
            # Tcl divides integers as integers, so a value is written as the file writes it.
            if column.is_whole and re.fullmatch(r"\s*[-+]?\d+\s*", written):
                self._integers.add(name)
        sources = script.sources.main, *script.sources.others.values()
        sees_lines = any(_READS_SPINSYS.search(source.written) for source in sources)
        self.rerun = [name for name in points.columns if sees_lines or name not in values]

    def _text(self, name: str, value: float | Ppm) -> str:
        if isinstance(value, Ppm):
            return f"{value.value!r}p"
        return str(int(value)) if name in self._integers else repr(value)


def _units_of_values(experiment: Experiment, columns: dict[str, Column]) -> dict[str, str]:
    """Check some names of the spin system, and return their units."""
    system, distribution = experiment.system, experiment.sample.distribution
    averaged = filter(split_value_name, distribution.columns if distribution else ())
    replaced = set(map(system.locate, averaged))
    seen: dict[tuple[int, str], str] = {}
    for name, column in columns.items():
        place = system.locate(name)
        if seen.setdefault(place, name) != name:
            raise InputError(f"{seen[place]} and {name} are the same value; vary it once")
        if place in replaced:
            raise _averaged(name)
        system.with_values({name: column[int((column.numbers % 1).argmax())]})
    return {name: "ppm" if c.is_ppm else unit_of(experiment, name) for name, c in columns.items()}


def _check_setting(name: str, column: Column, kind: str, experiment: Experiment) -> None:
    distribution = experiment.sample.distribution
    if distribution and name in distribution.columns:
        raise _averaged(name)
    if kind == "words":
        raise InputError(f"{name} takes words, and only numbers can be varied")
    if column.is_ppm:
        raise InputError(f"{name} cannot be given in ppm")
    if kind != "number":
        whole(column[int((column.numbers % 1).argmax())], f"each value of {name}")


def _averaged(name: str) -> InputError:
    return InputError(f"{name} cannot be varied: it is averaged over, which replaces its value")


def _written(results: dict[str, str], label: str) -> str:
    """Return Tcl's text for a value of the spin system, from the array `spinsysres`."""
    keyword, spins, field = split_value_name(label) or ("", (), "")
    for key, text in results.items():
        words = text.split()
        if key.rstrip("X") == keyword and words[: len(spins)] == list(map(str, spins)):
            return words[len(spins) + list(declaration(keyword).fields).index(field)]
    return ""
