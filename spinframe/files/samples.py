"""The files that describe a sample.

A crystal file gives `Orientations`: Euler angles in degrees, and weights. An averaging file gives a
`Distribution`: named columns of values, and weights. A z profile gives the offset of the field
along the sample.
"""

import os
import re

import numpy as np

from spinframe import limits
from spinframe.algebra.arrays import Array
from spinframe.errors import InputError, warn
from spinframe.files.disk import PathLike, read_bytes
from spinframe.files.header import named_places
from spinframe.files.table import Table, named_rows, numbers_in, read_table
from spinframe.model.interactions import Ppm
from spinframe.model.orientations import Orientations
from spinframe.model.sample import Distribution
from spinframe.model.system import split_value_name

_OWN_UNIT = r"(?i)\s*[(\[](?:hz|ppm|deg\w*|°|a\.u\.)[)\]]$"
_BINARY_HEADER = re.compile(rb"Orientations: *(\d{1,99}) *\r?\nAngles *: *([23]) *\r?\n")


def read_orientations(path: PathLike) -> Orientations:
    """Read a crystal file, text or binary."""
    name = os.fspath(path)
    contents = read_bytes(path)
    if header := _BINARY_HEADER.match(contents):
        count, width = int(header[1]), int(header[2]) + 1
        if len(contents) - header.end() < 8 * count * width:
            needed = limits.in_bytes(8 * count * width)
            message = f"it is too short for its {count} orientations, which need {needed}"
            raise InputError(message, location=name)
        table = np.frombuffer(contents, np.float64, count * width, header.end()).reshape(-1, width)
    else:
        table = _text_crystallites(Table(contents, name, columns=3, has_counts=True), name)
    if not len(table) or not np.all(table[:, -1]):
        raise InputError("a crystal file needs orientations, none of weight 0", location=name)
    return Orientations(table[:, :-1], table[:, -1])


def _text_crystallites(table: Table, name: str) -> Array:
    if len(table.counts) != 1 or not table.counts[0].is_integer():
        raise InputError("the first line must be the number of crystallites", location=name)
    count, names = int(table.counts[0]), ("alpha", "beta", "gamma", "weight")
    found = named_places(table.header, names)
    if found.keys() >= {"alpha", "beta", "weight"} and (
        len(table.header) != 4 or "gamma" in found or len(table.named()) == 3
    ):
        rows = table.columns(*found).T
    else:
        rows = table.array()
        if rows.shape[1] in (3, 4):
            rows = table.columns(*names[: rows.shape[1] - 1], "weight").T
    if rows.shape[1] not in (3, 4):
        raise InputError(
            "every line must be 'alpha beta weight', or every line 'alpha beta gamma weight'; "
            f"this one has {rows.shape[1]} numbers",
            location=table.rows()[0][0],
        )
    if not 1 <= count <= len(rows):
        raise InputError(f"it announces {count} crystallites but has {len(rows)}", location=name)
    if count < len(rows):
        warn(
            f"{name} announces {count} crystallites; the {len(rows) - count} after them are unread"
        )
    for row in np.flatnonzero(rows[:count, -1] == 0):
        raise InputError("the weight of a crystallite must not be 0", location=table.rows()[row][0])
    return rows[:count]


def read_distribution(path: PathLike) -> Distribution:
    """Read an averaging file: a line of names, one of them `weight`, then rows of numbers."""
    table = read_table(path, columns=2)
    columns = named_columns(table)
    weights = [name for name in columns if name.lower() in ("weight", "weights")]
    # Beside `weight`, `Weight` is a variable like any other.
    weights = ["weight"] if "weight" in weights else weights
    if len(weights) != 1:
        raise InputError(
            "an averaging file has a line of names, one of them 'weight', then rows of numbers"
            + (f"; here the names are {', '.join(columns):.80}" if columns else ""),
            location=table.header_place if table.header else table.rows()[0][0],
        )
    shares = columns.pop(weights[0])
    for (place, _), share in zip(table.rows(), shares, strict=True):
        if isinstance(share, Ppm):
            raise InputError(f"a weight cannot be in ppm, as {share.value:g}p is", location=place)
    return Distribution(columns, np.array(shares))


def named_columns(table: Table) -> dict[str, list[float | Ppm]]:
    """Return the columns of numbers by their names, if they have any. 5p is in ppm."""
    names, rows, remarks = named_rows(table)
    in_ppm = [name.lower().endswith(("(ppm)", "[ppm]")) for name in names]
    names = [_as_spelt(re.sub(_OWN_UNIT, "", name)) for name in names]
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"the column '{name}' is named twice", location=table.header_place)
        if re.search(r"\s|\w[(\[](?i:[kmg]?hz|ppm|deg|rad|[muµ]?s)", name):
            message = (
                f"the name of a column must be one word, perhaps with (Hz), (ppm) or (deg), "
                f"not '{name:.40}'"
            )
            raise InputError(message, location=table.header_place)
    for name in remarks:
        message = f"the column '{name:.40}' holds no numbers"
        if split_value_name(name.lower()) or name.lower() == "weight":
            raise InputError(message, location=rows[0][0])
        warn(f"{table.header_place}: {message}, and is unread")
    columns: dict[str, list[float | Ppm]] = {name: [] for name in names}
    for place, words in rows if names else ():
        numbers = numbers_in([re.sub("[pP]$", "", word) for word in words], place)
        for at, column in enumerate(columns.values()):
            column.append(Ppm(numbers[at]) if in_ppm[at] or words[at][-1] in "pP" else numbers[at])
    # A data frame numbers its rows in a column without a name.
    columns.pop("", None)
    return columns


def _as_spelt(name: str) -> str:
    """Lower the capitals of an interaction's value. Those of a variable count."""
    return name.lower() if not split_value_name(name) and split_value_name(name.lower()) else name


def read_z_profile(path: PathLike) -> Array:
    """Read pairs of z and field offset."""
    table = read_table(path, columns=2)
    if table.header:
        return table.columns("z", "offset").T
    numbers = table.numbers()
    if not len(numbers) or len(numbers) % 2:
        raise InputError(
            f"expected pairs of z and offset, not {len(numbers)} numbers", location=os.fspath(path)
        )
    return np.reshape(numbers, (-1, 2))
