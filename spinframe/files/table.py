"""Rows of numbers, as an editor, a spreadsheet or a Fortran program saved them.

In come the contents of a text file. Out goes a `Table`, which gives the numbers as an array or by
the names of columns, and names the line of any that is wrong. Crystal files, shapes and rf profiles
are all read through it, so they all forgive the same things.
"""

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

# What an East Asian keyboard types for digits, letters and brackets.
_FULL_WIDTH = {code + 0xFEE0: code for code in range(ord("!"), ord("~") + 1)}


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
    `comments` holds the text of the comment lines at the top.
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
        from spinframe.files.header import comments_above, split_header, without_comments

        text = contents if isinstance(contents, str) else with_typeset_spaces(contents)
        check_is_text(text, name)
        text = text if text.isascii() else text.translate(_FULL_WIDTH)
        self._comments = comments_above(text)
        self.comments = [comment for _, comment in self._comments]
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

    def named(self) -> dict[str, NDArray[np.float64]]:
        """Return the columns of numbers by their headings, which may stand in a comment.

        Columns of text are left out. Unless each column has its own heading, the result is empty.
        """
        if (array := self._regular()) is not None:
            names = self._headings(array.shape[1])[0]
            if len(set(names)) < min(len(names), array.shape[1]) or len(names) < array.shape[1]:
                return {}
            return dict(zip(names, array.T, strict=False))
        numeric, rows, _ = named_rows(self)
        numbers = [numbers_in(words, place) for place, words in rows] if numeric else []
        return dict(zip(numeric, np.transpose(numbers), strict=True))

    def _headings(self, width: int) -> tuple[tuple[str, ...], str]:
        """Return the header, or else a comment that has its form, and the place of it."""
        from spinframe.files.header import commented_header

        if self.header:
            margin = next(at for at, name in enumerate((*self.header, "end")) if name)
            return self.header[max(0, min(margin, len(self.header) - width)) :], self.header_place
        comment = commented_header(self._comments, width)
        return comment.names, f"{self._name}:{self._first_line + comment.first}"

    def _chosen(self, names: tuple[str, ...], width: int) -> list[int]:
        from spinframe.files.header import chosen_columns, named_places

        header, place = self._headings(width)
        # A comment may say anything, so it counts only if it names every column to read.
        if not self.header and len(set(named_places(header, names).values())) < len(names):
            return [*range(len(names))]
        try:
            return chosen_columns(header, names, width)
        except InputError as error:
            raise InputError(error.message, location=place) from None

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


def named_rows(table: Table) -> tuple[list[str], list[tuple[str, list[str]]], list[str]]:
    """Return the names and rows of the columns that hold numbers, and the names of the others."""
    from spinframe.files.cells import EMPTY_CELL
    from spinframe.files.header import is_remark

    rows = table._some_rows()
    width = max(len(words) for _, words in rows)
    names, header_place = table._headings(width)
    if not names:
        return [], rows, []
    if len(names) < width == len(" ".join(names).split()):
        names = tuple(" ".join(names).split())
    padded = [words + [EMPTY_CELL] * (len(names) - len(words)) for _, words in rows]
    kept = [at for at in range(len(names)) if not is_remark([words[at] for words in padded])]
    # Only a remark at the end of a row may be missing, or have several words.
    ends_in_remark = len(names) - 1 not in kept
    for place, words in rows:
        if len(words) <= max(kept, default=0) or (len(words) > len(names) and not ends_in_remark):
            raise InputError(f"expected {len(names)} values, not {len(words)}", location=place)
    numeric = [names[at] for at in kept]
    for name in numeric:
        if numeric.count(name) > 1:
            raise InputError(f"the column '{name}' is named twice", location=header_place)
    others = [name for at, name in enumerate(names) if name and at not in kept]
    return numeric, [(place, [words[at] for at in kept]) for place, words in rows], others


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
