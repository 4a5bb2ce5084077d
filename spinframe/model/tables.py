"""The files that describe a sample: crystallites, distributions and field profiles."""

import os
import re

import numpy as np

from spinframe.errors import InputError, warn
from spinframe.files import PathLike, Table, numbers_in, read_bytes, read_table
from spinframe.model import limits
from spinframe.model.arrays import Array
from spinframe.model.interactions import Ppm
from spinframe.model.orientations import Orientations
from spinframe.model.sample import Distribution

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
    count, rows = int(table.counts[0]), table.array()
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
    if table.header:
        rows = table.columns(*("alpha", "beta", "gamma")[: rows.shape[1] - 1], "weight").T
    for row in np.flatnonzero(rows[:count, -1] == 0):
        raise InputError("the weight of a crystallite must not be 0", location=table.rows()[row][0])
    return rows[:count]


def read_distribution(path: PathLike) -> Distribution:
    """Read an averaging file: a line of names, the last `weight`, then rows of numbers."""
    table = read_table(path, columns=2)
    names, rows = " ".join(table.header).split(), table.rows()
    if not rows or names[-1:] != ["weight"]:
        raise InputError(
            "an averaging file has a line of names that ends in 'weight', then rows of numbers"
            + (f"; here the last name is '{names[-1]}'" if names and rows else ""),
            location=table.header_place if names or not rows else rows[0][0],
        )
    columns = named_columns(names, rows, table.header_place)
    del columns["weight"]
    return Distribution(columns, [numbers_in(words[-1:], place)[0] for place, words in rows])


def named_columns(
    names: list[str], rows: list[tuple[str, list[str]]], header_place: str
) -> dict[str, list[float | Ppm]]:
    """Return the columns of a table's rows by their names. A value such as 5p is in ppm."""
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"the column '{name}' is named twice", location=header_place)
    columns: dict[str, list[float | Ppm]] = {name: [] for name in names}
    for place, words in rows:
        if len(words) != len(names):
            raise InputError(f"expected {len(names)} values, not {len(words)}", location=place)
        numbers = numbers_in([word.removesuffix("p") for word in words], place)
        for column, word, number in zip(columns.values(), words, numbers, strict=True):
            column.append(Ppm(number) if word.endswith("p") else number)
    return columns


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
