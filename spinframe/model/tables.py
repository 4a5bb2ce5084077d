"""The files that describe a sample: crystallites, distributions and field profiles."""

import os
import re

import numpy as np

from spinframe.errors import InputError
from spinframe.files import PathLike, numbers_in, read_bytes, read_numbers, read_rows
from spinframe.model.arrays import Array
from spinframe.model.interactions import Ppm
from spinframe.model.orientations import Orientations
from spinframe.model.sample import Distribution

_BINARY_HEADER = re.compile(rb"Orientations: *(\d+) *\r?\nAngles *: *([23]) *\r?\n")


def read_orientations(path: PathLike) -> Orientations:
    """Read a crystal file, text or binary."""
    name = os.fspath(path)
    contents = read_bytes(path)
    if header := _BINARY_HEADER.match(contents):
        count, width = int(header[1]), int(header[2]) + 1
        if len(contents) - header.end() < 8 * count * width:
            raise InputError(f"it is too short for its {count} orientations", location=name)
        table = np.frombuffer(contents, np.float64, count * width, header.end()).reshape(-1, width)
    else:
        table = _text_crystallites(path)
    if not len(table) or not np.all(table[:, -1]):
        raise InputError("a crystal file needs orientations, none of weight 0", location=name)
    return Orientations(table[:, :-1], table[:, -1])


def _text_crystallites(path: PathLike) -> Array:
    lines = [(place, numbers_in(words, place)) for place, words in read_rows(path)]
    if not lines or len(lines[0][1]) != 1 or not lines[0][1][0].is_integer():
        raise InputError(
            "the first line must be the number of crystallites", location=os.fspath(path)
        )
    count = int(lines[0][1][0])
    if not 1 <= count < len(lines):
        raise InputError(
            f"it announces {count} crystallites but has {len(lines) - 1}", location=lines[0][0]
        )
    for place, numbers in lines[1 : count + 1]:
        if len(numbers) not in (3, 4) or len(numbers) != len(lines[1][1]):
            raise InputError(
                "every line must be 'alpha beta weight', or every line 'alpha beta gamma weight'; "
                f"this one has {len(numbers)} numbers",
                location=place,
            )
        if not numbers[-1]:
            raise InputError("the weight of a crystallite must not be 0", location=place)
    return np.array([numbers for _, numbers in lines[1 : count + 1]])


def read_distribution(path: PathLike) -> Distribution:
    """Read an averaging file: a line of names, the last `weight`, then rows of numbers."""
    lines = read_rows(path)
    if len(lines) < 2 or lines[0][1][-1] != "weight":
        raise InputError(
            "an averaging file has a line of names that ends in 'weight', then rows of numbers",
            location=lines[0][0] if lines else os.fspath(path),
        )
    names = lines[0][1]
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"the column '{name}' is named twice", location=lines[0][0])
    columns: dict[str, list[float | Ppm]] = {name: [] for name in names[:-1]}
    weights = []
    for place, words in lines[1:]:
        if len(words) != len(names):
            raise InputError(f"expected {len(names)} values, not {len(words)}", location=place)
        for column, word in zip(columns.values(), words, strict=False):
            [value] = numbers_in([word.removesuffix("p")], place)
            column.append(Ppm(value) if word.endswith("p") else value)
        weights += numbers_in(words[-1:], place)
    return Distribution(columns, weights)


def read_z_profile(path: PathLike) -> Array:
    """Read pairs of z and field offset."""
    numbers = read_numbers(path)
    if not numbers or len(numbers) % 2:
        raise InputError(
            f"expected pairs of z and offset, not {len(numbers)} numbers", location=os.fspath(path)
        )
    return np.reshape(numbers, (-1, 2))
