"""The Core Scientific Dataset Model, a JSON format, through csdmpy.

Its first dimension is our last axis. Each operator is a dependent variable. What the model has no
place for, the field and the input file, goes into its `application` entry.
"""

import math
import re
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from spinframe import Axis, Format, InputError, Origin, Signal, hookimpl, warn
from spinframe.plugins.formats.column_reading import uneven_point
from spinframe.plugins.formats.foreign import damaged, imported, isotope_in

_START = re.compile(rb'(\xef\xbb\xbf)?\s*\{\s*"csdm"\s*:')
# csdmpy evaluates the arithmetic before a unit, and 9**9**9 would take it hours.
_POWER = re.compile(r"[-+*/^().\deEj\s]*\*\*")
_APPLICATION = "spinframe"
_FREE_TEXT = ("application", "description", "label", "labels")
# Units that csdmpy gives back as they were. Ticks in any other become labels.
_PLAIN_UNITS = ("", "s", "Hz", "ppm", "T")


@hookimpl
def spinframe_formats() -> dict[str, Format]:
    return {"csdm": Format(encode=_encode, decode=_decode, recognise=_is_csdm, suffixes=(".csdf",))}


def _is_csdm(contents: bytes) -> bool:
    return _START.match(contents) is not None


def _encode(signal: Signal, name: str) -> bytes:
    import csdmpy

    names = [axis.name if axis.domain != "scan" else "" for axis in signal.axes]
    variables = signal.data[None]
    if "operator" in names:
        variables = np.moveaxis(signal.data, names.index("operator"), 0)
    axes = [
        axis for axis, key in zip(signal.resolved_axes, names, strict=True) if key != "operator"
    ]
    origin = signal.origin
    notes = {
        "proton_frequency": origin.proton_frequency,
        "input": origin.input_text,
        "versions": dict(origin.software),
    }
    dataset = csdmpy.CSDM(
        dimensions=[
            _scan_dimension(axis) if axis.domain == "scan" else _dimension(signal, axis)
            for axis in axes[::-1]
        ],
        dependent_variables=[
            {"type": "internal", "quantity_type": "scalar", "components": points.reshape(1, -1)}
            for points in variables
        ],
        application={_APPLICATION: notes},
    )
    return dataset.dumps().encode(errors="replace")


def _dimension(signal: Signal, axis: Axis) -> dict[str, Any]:
    linear = {"type": "linear", "count": axis.size, "label": axis.nucleus}
    if not axis.unit:
        return linear | {"increment": "1"}
    spectrometer = {"origin_offset": f"{signal.frequency_of(axis):.17g} Hz"}
    if axis.domain == "time":
        reciprocal = spectrometer | {"coordinates_offset": f"{axis.reference:.17g} Hz"}
        return linear | {"increment": f"{1 / axis.width:.17g} s", "reciprocal": reciprocal}
    return {
        **linear,
        **spectrometer,
        "increment": f"{axis.width / axis.size:.17g} Hz",
        "coordinates_offset": f"{axis.at(axis.size // 2):.17g} Hz",
        "complex_fft": True,
    }


def _scan_dimension(axis: Axis) -> dict[str, Any]:
    ticks = [f"{float(tick)!r} {axis.unit}".strip() for tick in axis.ticks]
    steps = np.diff(axis.ticks)
    if axis.unit in _PLAIN_UNITS and ((steps > 0).all() or (steps < 0).all()):
        return {"type": "monotonic", "coordinates": ticks, "label": axis.name}
    return {"type": "labeled", "labels": ticks, "label": axis.name}


def _decode(contents: bytes, name: str) -> Signal:
    if not _is_csdm(contents):
        raise InputError('it is not a CSDM file, which begins with {"csdm":')
    import json

    import csdmpy

    with damaged("the CSDM file"):
        document = json.loads(contents)
        root = document["csdm"]
        _check(root)
        is_ours = _APPLICATION in (root.get("application") or {})
        for at, entry in enumerate(() if is_ours else root["dimensions"][:2]):
            root["dimensions"][at] = _as_linear(_in_hertz(entry), is_first=not at)
        with warnings.catch_warnings():
            # Of the names of quantities, which play no part here.
            warnings.filterwarnings("ignore", "The physical quantity name")
            dataset = csdmpy.parse_dict(document)
        points = np.array([variable.components[0] for variable in dataset.dependent_variables])
        axes: list[Axis] = []
        for at, dimension in enumerate(dataset.dimensions):
            axis = _axis(dimension, ("direct", "indirect")[at], name) if at < 2 else None
            if at and axes[0].domain == "scan":
                axis = None
            if axis is None and not axes:
                if dimension.type == "labeled" or dimension.coordinates.unit != "ppm":
                    raise InputError(
                        "its first dimension must be evenly spaced, in time or in frequency"
                    )
                warn(
                    f"{name}: without a spectrometer frequency (origin_offset) or even steps, ppm "
                    "cannot become a spectrum in Hz; the points are read as a scan in ppm"
                )
            if axis is not None and dimension.increment.value < 0:
                points = np.flip(points, -1 - at)
            axes.insert(0, axis or _scan_axis(dimension, at))
        if axes[-1].domain == "scan":
            axes, points = [*axes, Axis("direct", 1)], points[..., None]
        if len(points) > 1:
            scans = sum(axis.domain == "scan" for axis in axes)
            axes.insert(scans, Axis("operator", len(points), "index"))
            points = np.moveaxis(points, 0, scans)
        return imported(points, *axes, origin=_origin(root))


def _check(root: dict[str, Any]) -> None:
    """Refuse what csdmpy would fetch from elsewhere, cut to size or fill the memory with."""
    if not root.get("dimensions") or not root.get("dependent_variables"):
        raise InputError("a signal needs at least one dimension and one dependent variable")
    units = [variable.get("unit") for variable in root["dependent_variables"]]
    for text in filter(_POWER.match, _quantities([root["dimensions"], units])):
        raise InputError(f"'{text:.40}' must be a plain number and a unit")
    needed = math.prod(
        each["count"]
        if each["type"] == "linear"
        else len(each.get("labels") or each["coordinates"])
        for each in root["dimensions"]
    )
    for variable in root["dependent_variables"]:
        if variable["type"] != "internal" or "sparse_sampling" in variable:
            raise InputError("its points are sparse, or in other files; save a full .csdf file")
        if variable["quantity_type"] != "scalar":
            raise InputError(f"its points must be scalar, not {variable['quantity_type']}")
        values, kind = variable["components"][0], np.dtype(variable["numeric_type"])
        if isinstance(values, str):
            count = 3 * len(values.rstrip("=")) // 4 // kind.itemsize
        else:
            count = len(values) // (2 if kind.kind == "c" else 1)
        if count != needed:
            raise InputError(f"its dimensions ask for {needed} points, but it has {count}")


def _quantities(part: object) -> Iterator[str]:
    """Yield the strings in a part of the document that are not free text."""
    if isinstance(part, dict):
        part = [value for key, value in part.items() if key not in _FREE_TEXT]
    if isinstance(part, str):
        yield part
    for each in part if isinstance(part, list) else ():
        yield from _quantities(each)


def _in_hertz(entry: dict[str, Any]) -> dict[str, Any]:
    """Return a dimension in ppm as one in Hz, if it states the frequency of 0 ppm."""
    import csdmpy

    step = entry.get("increment") or entry.get("coordinates", [""])[0]
    stated = entry.get("origin_offset") or entry.get("reciprocal", {}).get("origin_offset")
    if not (step.endswith("ppm") and stated and stated.endswith("Hz")):
        return entry
    zero = _hertz(csdmpy.units.string_to_quantity(stated))
    if not zero:
        return {key: entry[key] for key in entry.keys() - {"origin_offset", "reciprocal"}}

    def converted(text: str) -> str:
        value = csdmpy.units.string_to_quantity(text)
        is_hertz = value.unit.is_equivalent("Hz")
        return f"{_hertz(value) if is_hertz else value.to_value('') * zero:.17g} Hz"

    new = {key: entry[key] for key in entry.keys() & {"type", "count", "label", "complex_fft"}}
    new |= {
        key: converted(entry[key]) for key in ("increment", "coordinates_offset") if key in entry
    }
    if "coordinates" in entry:
        new["coordinates"] = list(map(converted, entry["coordinates"]))
    return new | {"origin_offset": stated}


def _as_linear(entry: dict[str, Any], *, is_first: bool) -> dict[str, Any]:
    """Return a monotonic dimension as a linear one, if it is that of a FID or a spectrum."""
    import csdmpy

    if entry["type"] != "monotonic" or len(entry["coordinates"]) < 2:
        return entry
    listed = csdmpy.Dimension(type="monotonic", coordinates=entry["coordinates"]).coordinates
    # A list of delays is a series, unless it starts at 0.
    is_time = listed.unit.is_equivalent("s") and (is_first or not listed.value[0])
    if not (is_time or listed.unit.is_equivalent("Hz")):
        return entry
    unit = "s" if is_time else "Hz"
    x = listed.to_value(unit)
    if uneven_point(x) is not None:
        return entry
    return {key: value for key, value in entry.items() if key != "coordinates"} | {
        "type": "linear",
        "count": len(x),
        "increment": f"{(x[-1] - x[0]) / (len(x) - 1):.17g} {unit}",
        "coordinates_offset": f"{x[0]:.17g} {unit}",
    }


def _axis(dimension: Any, name: str, file: str) -> Axis | None:
    """Return an axis with rising values, if the dimension is one of a FID or a spectrum."""
    if dimension.type != "linear":
        return None
    axis = Axis(name, dimension.count, nucleus=isotope_in(dimension.label))
    increment, first = dimension.increment, dimension.coordinates.min()
    if increment.unit.is_equivalent("Hz"):
        width = abs(_hertz(increment)) * axis.size
        middle, carrier = _hertz(first) + width / 2, _hertz(dimension.origin_offset)
        return axis.replace(domain="frequency", width=width, reference=middle, carrier=carrier)
    if increment.unit.is_equivalent("s"):
        if first.value:
            warn(f"{file}: the {name} time starts at {first:g}, but is counted from 0")
        return axis.replace(
            width=abs(_hertz(1 / increment)),
            reference=_hertz(dimension.reciprocal.coordinates_offset),
            carrier=_hertz(dimension.reciprocal.origin_offset),
        )
    is_count = increment.unit == "" and increment.value == 1 and first.value == 0
    return axis.replace(domain="index") if is_count else None


def _hertz(quantity: Any) -> float:
    return float(quantity.to_value("Hz"))


def _scan_axis(dimension: Any, at: int) -> Axis:
    axis = Axis(dimension.label or f"dimension_{at}", dimension.count, "scan")
    if dimension.type != "labeled":
        values = dimension.coordinates
        return axis.replace(ticks=tuple(values.value.tolist()), tick_unit=str(values.unit))
    numbers, _, units = zip(*(str(label).partition(" ") for label in dimension.labels), strict=True)
    try:
        (unit,) = set(units)
        return axis.replace(ticks=tuple(map(float, numbers)), tick_unit=unit)
    except ValueError:
        # Labels that are words leave only their order.
        return axis.replace(ticks=tuple(map(float, range(axis.size))))


def _origin(root: dict[str, Any]) -> Origin | None:
    notes = (root.get("application") or {}).get(_APPLICATION)
    if notes is None:
        return None
    versions = tuple((package, str(number)) for package, number in notes["versions"].items())
    return Origin(
        proton_frequency=float(notes["proton_frequency"]),
        input_text=str(notes["input"]),
        versions=() if versions == Origin().software else versions,
    )
