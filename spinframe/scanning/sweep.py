"""Computing the points of a scan, block by block, into memory or into a file."""

import dataclasses
from collections.abc import Iterator
from contextlib import closing

import numpy as np

from spinframe.computing.resources import Resources
from spinframe.engine import start_afresh
from spinframe.errors import InputError, warn
from spinframe.files import PathLike
from spinframe.model.experiment import Experiment
from spinframe.model.signal import Origin, Signal
from spinframe.plugins.formats.hdf5 import empty_scan
from spinframe.scanning.digest import code_of_plugins, digest_of
from spinframe.scanning.points import Order, Points, described
from spinframe.scanning.scan_file import ScanFile
from spinframe.scanning.subjects import Subject
from spinframe.scanning.survey import Survey, blaming, other_shape, settings_of
from spinframe.simulating.batches import signals_of

_BYTES_PER_NUMBER = 16


class Sweep:
    """One run of a scan."""

    def __init__(self, subject: Subject, points: Points, resources: Resources) -> None:
        self._subject, self._points, self._resources = subject, points, resources
        self._survey = Survey(subject, points)
        self._order = Order(points, self._survey.slow)
        # The shape of the first signal, and its axes and field as text.
        self._shape: tuple[int, ...] = ()
        self._frame = ""

    def into_memory(self) -> Signal:
        """Return the whole scan."""
        points = self._points
        if points.count * self._survey.size * _BYTES_PER_NUMBER > np.iinfo(np.intp).max:
            raise MemoryError(f"The scan has {points.count} points.")
        data = np.empty((points.count, self._survey.size), complex)
        for number, signal in self._signals(0, points.count):
            data[number] = signal.data.ravel()
        like = self._like(signal)
        axes = [*points.axes(self._subject.units), *like.leading_axes, like.indirect, like.direct]
        return Signal(data.reshape(*points.shape, *self._shape), axes, like.origin)

    def into_file(self, path: PathLike) -> int:
        """Compute what the file lacks, and return the count of points that it had."""
        # "auto" goes by what the process has done before, and the two ways round differently.
        if self._resources.kernels == "auto":
            self._resources = dataclasses.replace(self._resources, kernels="compiled")
        file = ScanFile(path, self._identity(), self._subject.files)
        try:
            with closing(file):
                file.open()
                found = file.done
                if found < self._points.count:
                    self._fill(file)
                file.finish()
        except OSError as error:
            kept = f"; {file.done} of {self._points.count} points are kept for the next run"
            raise InputError(
                f"cannot write '{path}': {error.strerror}{kept * bool(file.done)}"
            ) from None
        return found

    def _identity(self) -> dict[str, str]:
        points, subject = self._points, self._subject
        columns = [(name, each.numbers, each.is_ppm) for name, each in points.columns.items()]
        things = {
            "the names or values that it varies": (points.is_grid, columns),
            "the input file": subject.text,
            "the arguments": subject.arguments,
            "the precision": self._resources.precision,
            "the versions of spinframe or its plugins": Origin().software,
            "the code of a plugin": code_of_plugins(),
            "the experiment": (self._survey.first, self._survey.slow, self._survey.varying),
        }
        return {name: digest_of(thing) for name, thing in things.items()}

    def _fill(self, file: ScanFile) -> None:
        survey, count = self._survey, self._points.count
        file.require_room(count * survey.size * _BYTES_PER_NUMBER)
        is_remote = self._resources.scheduler is not None
        if file.notes:
            self._shape, self._frame = tuple(file.notes["shape"]), file.notes["frame"]
        block = file.notes.get("block") or survey.block_size(is_remote)
        while file.done < count:
            # A block must come out the same whether or not others were computed before it.
            start_afresh()
            self._subject.close()
            end = min(file.done + block, count)
            signals = dict(self._signals(file.done, end))
            if not file.notes:
                self._begin(file, next(iter(signals.values())), block)
            file.save(self._pieces(signals, *file.notes["offsets"]), end)

    def _begin(self, file: ScanFile, signal: Signal, block: int) -> None:
        points, units = self._points, self._subject.units
        columns = {} if points.is_grid else points.columns
        table = {name: (column.numbers, units[name]) for name, column in columns.items()}
        like, axes = self._like(signal), points.axes(units)
        structure, *offsets = empty_scan(like, axes, table, self._survey.varying)
        notes = {"block": block, "offsets": offsets, "shape": self._shape, "frame": self._frame}
        file.begin(structure, notes)

    def _pieces(
        self, signals: dict[int, Signal], of_points: int, of_settings: int
    ) -> Iterator[tuple[int, bytes]]:
        for number, signal in signals.items():
            points = signal.data.astype("<c16").tobytes()
            yield of_points + number * len(points), points
            if varying := [settings_of(signal)[name] for name in self._survey.varying]:
                settings = np.array(varying, "<f8").tobytes()
                yield of_settings + number * len(settings), settings

    def _signals(self, first: int, end: int) -> Iterator[tuple[int, Signal]]:
        """Yield the points at some places in the order, each with its number."""
        resources, numbers = self._resources, self._order.numbers(first, end)
        if report := resources.progress:
            total = 1000 * self._points.count
            resources = dataclasses.replace(
                resources, progress=lambda done, _: report(1000 * first + done, total)
            )
        signals = signals_of(map(self._experiment, numbers), len(numbers), resources)
        for number, signal in zip(numbers, signals, strict=True):
            if self._subject.text and signal.direct.reference:
                # As in the files that the script saves; each point may have another offset.
                signal = signal.replace(direct=signal.direct.replace(reference=0.0))
            self._check(number, signal)
            yield number, signal

    def _experiment(self, number: int) -> Experiment:
        with blaming(point := self._points[number]):
            return self._subject.at(point)

    def _check(self, number: int, signal: Signal) -> None:
        common = self._survey.common(signal)
        frame = repr([common.axes, common.indirect, common.origin.proton_frequency])
        if not self._shape:
            self._shape, self._frame = signal.data.shape, frame
        if signal.data.shape != self._shape:
            first = self._points[self._order.numbers(0, 1)[0]]
            raise other_shape(self._points[number], signal.data.shape, first, self._shape)
        if frame != self._frame:
            raise InputError(
                f"the signal at {described(self._points[number])} has another spectral width, "
                "field or nucleus than those at the ends of the ranges; scan it apart"
            )

    def _like(self, signal: Signal) -> Signal:
        """Return a signal with what all of the scan have in common."""
        for name, axis in ("sw", signal.direct), ("sw1", signal.indirect):
            if name in self._survey.varying and axis.size > 1:
                warn(
                    f"{name} differs between the points, so the {axis.name} axis is only numbered; "
                    "an output file has each width in its dataset 'varying'"
                )
        like = self._survey.common(signal)
        return like.replace(origin=dataclasses.replace(like.origin, input_text=self._subject.text))
