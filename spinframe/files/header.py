"""Telling the words above a table from its rows, and finding columns by their names.

In comes the text of a table, perhaps with titles, comments and a row of names. Out go the names,
and the text with only its rows left, on their own lines. A line with anything like a number on it
is never a header, so that a damaged first row is not dropped unseen.
"""

import csv
import re
from typing import NamedTuple

from spinframe.errors import InputError
from spinframe.files.cells import EMPTY_CELL

# What spreadsheets and data frames write where a number is missing.
_MISSING = r"(?i:[-+]?(?:nan|inf|infinity)|n/?a|null|none)"
_FAILED_FORMULA = r"(?:N/A|NV)\b|(?:DIV/0|VALUE|NUM|REF|NULL)!|(?:[A-Z]+[!?]|##+)\"?[,;\t][-+.\d#]"
_COMMENT = rf'(?m)"?(?<!#)#(?!{_FAILED_FORMULA}).*|^[ \t]*(?:%|//|```|!(?![\d.])).*'
_NUCLEUS = r"(?:17O|\d{1,3}[A-DF-HJ-NP-Z][a-z]?)(?![a-z\d.])"
_OTHER_UNITS = r"(?i)(?<![a-z])(?:[kmg]hz|rad|radians?|ppm|percent|db)(?![a-z])|%"
_UNIT = r"(?i)[(\[]?(?:[kmg]?hz|deg\w*|°|rad\w*|%|ppm|db|[mun]?s|a\.u\.|-+)[)\]]?"
_NUMBER = rf"(?!{_NUCLEUS})(?:[^\w(\[]*\d|#|{_MISSING}$)"
_DATE = r"\d{1,4}([-/.])\w{1,3}\1\d|\d\d?:\d\d"
# O for 0, l for 1, or some other letter in place of the first digit.
_MISTYPED = r"[-+]?(?:[OoIl.]+\d|\w\.\d|\w\d{2})"


class Header(NamedTuple):
    """The names of the columns, and the first and last line that give them, counted from 0."""

    names: tuple[str, ...] = ()
    first: int = 0
    last: int = 0
    is_csv: bool = False


def without_comments(text: str) -> str:
    """Blank the comments, but not the #N/A or #### of a spreadsheet, which stand for a value."""
    last = max(text.rfind(mark) for mark in ("#", "%", "//", "!", "```"))
    # Most files have their comments at the top, and the search is slow for the size of the rest.
    end = text.find("\n", last) + 1 or len(text)
    return text if last < 0 else re.sub(_COMMENT, "", text[:end]) + text[end:]


def split_header(text: str, after_counts: bool) -> tuple[Header, str]:
    """Return the header row, and the text with it and any titles blanked.

    A line is taken for the header only if nothing on it looks like a number, however damaged.
    Titles begin with a word and stand above the header. With `after_counts`, the first line of
    numbers may stand above the header too.
    """
    header, end = Header(), 0
    kept: list[str] = []
    titles: list[int] = []
    for number, match in enumerate(re.finditer(r".*\n?", text)):
        words = re.findall(r'[^\s,;"“”]+', match[0])
        kept.append(match[0])
        is_rule = bool(header.names and words) and not "".join(words).strip("-")
        if _are_names(words) or (is_rule and len(words) == len(header.names)):
            header, end = _header(match[0].rstrip("\n"), number, header), match.end()
            for at in (*titles, number):
                kept[at] = "\n"
        elif words and not re.match(_NUMBER, words[0]) and words[0][0].isalpha():
            titles.append(number)
        elif words and after_counts:
            after_counts, titles = False, []
        elif words:
            break
    return header, "".join(kept[: header.last + 1]) + text[end:] if end else text


def comments_above(text: str) -> list[tuple[int, str]]:
    """Return the number, from 0, and the words of each comment before the first other line."""
    comments = []
    for number, line in enumerate(re.finditer(r".*\n?", text)):
        if comment := re.match(r'[\s"]*(?:[#%!]+|//|```\w*)(.*)', line[0]):
            comments.append((number, comment[1].strip()))
        elif line[0].strip(" \t\n,;"):
            break
    return comments


def commented_header(comments: list[tuple[int, str]], width: int) -> Header:
    """Return the last comment that has a name for each column, as NumPy and gnuplot write it."""
    for number, line in comments[::-1][:3]:
        if len(line) < 1000 and _are_names(re.findall(r'[^\s,;"“”]+', line)):
            names = _names_in(re.sub(r"(?i)^(?:columns?|format|fields)\s*[:=]", "", line))
            if len(names) == width:
                return Header(names, number, number)
    return Header()


def _header(line: str, number: int, above: Header) -> Header:
    names = _names_in(line)
    if len(names) == len(above.names) and all(re.fullmatch(_UNIT, name) for name in names):
        units = (unit.strip("()[]-") for unit in names)
        joined = tuple(
            f"{name} ({unit})" if unit and f"({unit})" not in name else name
            for name, unit in zip(above.names, units, strict=True)
        )
        return above._replace(names=joined, last=number)
    is_csv = len(names) > 1 and len(_names_in(line.replace(",", "_"))) < len(names)
    return Header(names, number, number, is_csv)


def _names_in(header: str) -> tuple[str, ...]:
    """Return the cells of a header row. A unit in brackets stays with its name."""
    header = header.replace("\u00a0", " ").replace("“", '"').replace("”", '"')
    outside = re.sub(r'"[^"]*"|\([^)]{0,200}\)|\[[^]]{0,200}\]', "", header.strip())
    for separator in ";\t,":
        if separator in outside:
            try:
                cells = next(csv.reader([header], delimiter=separator, skipinitialspace=True))
            except csv.Error as error:
                raise InputError(f"the header '{header:.40}' cannot be read: {error}") from None
            names = [cell.strip() for cell in cells]
            while names and not names[-1]:
                names.pop()
            return tuple(filter(None, names) if separator == "\t" else names)
    found = re.findall(r'"([^"]*)"|(\S+(?: +\([^)]{0,200}\)| +\[[^]]{0,200}\]| +/ *\S+)?)', header)
    return tuple(quoted or bare for quoted, bare in found)


def chosen_columns(header: tuple[str, ...], wanted: tuple[str, ...], width: int) -> list[int]:
    """Return where the wanted columns are among `width`: by their names, or else the first ones."""
    found = named_places(header, wanted)
    is_whole = len(header) == width and len(set(found.values())) == len(found)
    if is_whole and len(found) == len(wanted):
        chosen = list(found.values())
    else:
        chosen = list(range(len(wanted)))
        is_misplaced = list(found.values()) != sorted(found.values()) or (
            is_whole and any(wanted.index(name) != at for name, at in found.items())
        )
        if is_misplaced or (width > len(wanted) and not (is_whole and wanted[0] in found)):
            raise InputError(
                f"the header '{' '.join(header):.80}' leaves open which of the {width} columns "
                f"to read; name each column, and the ones to read {', '.join(wanted)}"
            )
    for at in chosen if len(header) == width else ():
        if unit := re.search(_OTHER_UNITS, header[at]):
            raise InputError(
                f"the column '{header[at]}' is in {unit[0]}, which is not converted; "
                "frequencies must be in Hz and angles in degrees"
            )
    return chosen


def named_places(header: tuple[str, ...], wanted: tuple[str, ...]) -> dict[str, int]:
    """Return the column of each wanted name that the header gives to exactly one."""
    found = {}
    for name in wanted:
        places = [at for at, cell in enumerate(header) if cell.lower() == name]
        places = places or [at for at, cell in enumerate(header) if _names(cell, name)]
        if len(places) == 1:
            found[name] = places[0]
    return found


def is_remark(cells: list[str]) -> bool:
    """Tell a column of words, dates or nothing from one of numbers, however damaged."""
    filled = [cell for cell in cells if cell.strip(EMPTY_CELL)]
    return all(re.match(_DATE, cell) or not re.match(_NUMBER, cell) for cell in filled)


def _names(cell: str, name: str) -> bool:
    """Tell whether a word of the cell is the name, an abbreviation of it, or a longer form."""
    for word in re.findall(r"[a-z]+", cell.lower()):
        short, long = sorted((word, name), key=len)
        if word == name or (len(short) > 1 and long.startswith(short)):
            return True
    return False


def _are_names(words: list[str]) -> bool:
    line = " ".join(words)
    if not re.search(r"[^\W\d_]", line) or any(re.match(_NUMBER, word) for word in words):
        return False
    return bool(re.search(r"[^\W\d_]{4}", line)) or not any(re.match(_MISTYPED, w) for w in words)
