"""Rows of numbers, as an editor, a spreadsheet or a Fortran program saved them."""

import io
import math
import os
import re
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spinframe.errors import InputError
from spinframe.files.disk import PathLike, read_bytes
from spinframe.files.text import check_is_text, with_typeset_spaces


class Table:
    """The numbers in the contents of a text file. `name` is the file's, for messages.

    Cells may be quoted, and separated by white space, commas or semicolons. Numbers may have a
    decimal comma or a Fortran exponent. Blank lines, comments and a header row are set aside.
    Whatever could be read in two ways raises `InputError`, with the line and the cause.

    `columns` is the least number of cells in a row, if the format fixes it; it decides whether a
    line `12,5` is one number or two. With `has_counts`, the first line of numbers is no row: it
    goes to `counts`, and may stand above the header. `first_line` is the line of the file on which
    `contents` begin.

    `header` holds the cells of the header row, if any, and `header_place` its "file:line".
    """

    def __init__(
        self,
        contents: bytes | str,
        name: str,
        *,
        columns: int | None = None,
        has_counts: bool = False,
        first_line: int = 1,
    ) -> None:
        from spinframe.files.cells import Cells
        from spinframe.files.header import split_header, without_comments

        text = contents if isinstance(contents, str) else with_typeset_spaces(contents)
        check_is_text(text, name)
        header, text = split_header(without_comments(text), has_counts)
        cells = Cells(text, name, first_line, columns, header.is_csv)
        self._text, self._commas_separate = cells.text, cells.commas_separate
        self._name, self._first_line = name, first_line
        self.header = header.names
        self.header_place = f"{name}:{first_line + header.first}" if header.names else name
        self.counts: list[float] = []
        if has_counts and (row := re.search(r"\S.*", self._text)):
            line = first_line + self._text.count("\n", 0, row.start())
            self.counts = numbers_in(row[0].split(), f"{name}:{line}")
            self._text = self._text[: row.start()] + self._text[row.end() :]

    def rows(self) -> list[tuple[str, list[str]]]:
        """Return the place ("file:line") and the words of each row, spelt as `float` reads them."""
        lines = enumerate(map(str.split, self._text.split("\n")), self._first_line)
        return [(f"{self._name}:{number}", words) for number, words in lines if words]

    def numbers(self) -> NDArray[np.float64]:
        """Return all the numbers in order, however they are spread over the lines."""
        with suppress(ValueError):
            numbers = np.array(self._text.split(), dtype=float)
            if np.isfinite(numbers).all() and "_" not in self._text:
                return numbers
        return np.array([x for place, words in self.rows() for x in numbers_in(words, place)])

    def array(self) -> NDArray[np.float64]:
        """Return the numbers indexed [row, column]. All rows must be equally long."""
        if (array := self._regular()) is not None:
            return array
        rows = [(place, numbers_in(words, place)) for place, words in self._some_rows()]
        for place, numbers in rows:
            if len(numbers) != len(rows[0][1]):
                message = f"the first row has {len(rows[0][1])} numbers, but this {len(numbers)}"
                raise InputError(message, location=place)
        return np.array([numbers for _, numbers in rows])

    def columns(self, *names: str) -> NDArray[np.float64]:
        """Return one column for each name, indexed [column, row], and ignore the others.

        They are the first ones, unless the header gives these names to others.
        """
        array = self._regular()
        if array is not None and array.shape[1] == len(names):
            return array[:, self._chosen(names, len(names))].T
        if array is not None and array.shape[1] > len(names) and not self._commas_separate:
            return array[:, self._chosen(names, array.shape[1])].T
        rows, named = self._some_rows(), max(len(names), len(self.header))
        widths = [_width(words, named) for _, words in rows]
        # Cells to spare in every row are a column without a name; in a few rows, they are damage.
        chosen = self._chosen(names, max(len(names), min(widths), min(max(widths), named)))
        has_points = "." in self._text
        values = []
        for (place, words), width in zip(rows, widths, strict=True):
            if len(words) <= max(chosen):
                needed = f"{max(chosen) + 1} values ({', '.join(names)})"
                message = f"a line needs {needed}, not only '{_shown(words):.40}'"
                raise InputError(message, location=place)
            values.append(numbers_in([words[at] for at in chosen], place))
            if width > named and self.header:
                message = f"'{_shown(words):.60}' has {width} cells, but the header names {named}"
                raise InputError(message, location=place)
            if width > named and self._commas_separate:
                _check_is_not_split(words, has_points, place)
        return np.transpose(values)

    def _chosen(self, names: tuple[str, ...], width: int) -> list[int]:
        from spinframe.files.header import chosen_columns

        try:
            return (
                chosen_columns(self.header, names, width) if self.header else [*range(len(names))]
            )
        except InputError as error:
            raise InputError(error.message, location=self.header_place) from None

    def _some_rows(self) -> list[tuple[str, list[str]]]:
        if rows := self.rows():
            return rows
        raise InputError("it holds no numbers", location=self._name)

    def _regular(self) -> NDArray[np.float64] | None:
        """Return the rows by the quick way, if they are equally long and all is well with them."""
        if self._text and not self._text.isspace():
            with suppress(ValueError):
                array = np.loadtxt(io.StringIO(self._text), comments=None, ndmin=2)
                return array if np.isfinite(array).all() else None
        return None


def read_table(path: PathLike, **options: Any) -> Table:
    """Return the `Table` in a file; the options are those of `Table`."""
    return Table(read_bytes(path), os.fspath(path), **options)


def numbers_in(words: list[str], place: str) -> list[float]:
    """Return words of a `Table` as finite numbers."""
    numbers = list(map(_number, words))
    for word, number in zip(words, numbers, strict=True):
        if not math.isfinite(number):
            found = f"'{_shown([word]):.40}'" if _shown([word]) else "an empty cell"
            raise InputError(f"each value must be a finite number, not {found}", location=place)
    return numbers


def _number(word: str) -> float:
    try:
        return math.nan if "_" in word else float(word)
    except ValueError:
        return math.nan


def _width(words: list[str], named: int) -> int:
    """Count the cells of a row. Text after the `named` ones begins a remark."""
    spare = (at for at in range(named, len(words)) if math.isnan(_number(words[at])))
    return next(spare, len(words))


def _shown(words: list[str]) -> str:
    from spinframe.files.cells import EMPTY_CELL, QUOTED_SPACE

    return " ".join(words).replace(QUOTED_SPACE, " ").replace(EMPTY_CELL, "")


def _check_is_not_split(words: list[str], has_points: bool, place: str) -> None:
    """Refuse a row whose spare cells may come from commas inside its numbers."""
    if not has_points or re.search(r"(?:^| )[-+]?[1-9]\d{0,2} \d{3}(?!\d)", " ".join(words)):
        raise InputError(
            f"'{','.join(words):.60}' has more cells than are needed, so a comma may be part of a "
            "number; write decimal points and no thousands separators, or name the columns",
            location=place,
        )
