"""Rewriting the rows of a table with spaces between the cells and points in the numbers.

Every step works on the whole text and keeps its lines, so that a clean file costs almost nothing
and a message can name the line. What a comma means is decided once for the file.
"""

import re

from spinframe.errors import InputError
from spinframe.files.text import NO_BREAK_SPACE

# Private characters for what must survive the splitting into words.
EMPTY_CELL, QUOTED_SPACE, _INNER_COMMA = "\ue000", "\ue001", "\ue002"

_START, _END = r"(?<![^\s;])", r"(?![^\s;])"
_TAIL = r"(?:[eEdD][-+]?\d+)?p?"
_GROUPED = r"[1-9]\d{0,2}(?:(?:,\d{3})+\.\d*|(?:,\d{3}){2,}|(?:\.\d{3})+,\d+)"
_WITH_COMMA = rf"{_START}[-+]?(?:\d+,\d+|{_GROUPED}){_TAIL}{_END}"
_WITH_POINT = rf"{_START}[-+]?(?:\d+\.\d*|\.\d+){_TAIL}{_END}"


class Cells:
    """The rows of a table. `text` has one line for each line that was given, and plain words."""

    def __init__(
        self, text: str, name: str, first_line: int, columns: int | None, is_csv: bool
    ) -> None:
        self.text, self._name, self._first_line = text, name, first_line
        self.commas_separate = False
        if re.search('["“”]', text):
            self.text = re.sub(r'["“]([^"“”\n]*)["”]', _unquoted, text)
        self._refuse_grouping_spaces(NO_BREAK_SPACE, " \t;,")
        self.text = self.text.replace(NO_BREAK_SPACE, " ")
        self._refuse_grouping_spaces(" ", "\t;")
        if any(mark in self.text for mark in ",;\t") and " " in self.text:
            self._join_phrases(is_csv)
        if "\t" in self.text:
            self._find_empty_tab_cells()
        if "," in self.text or ";" in self.text:
            self.text = "\n".join(line.rstrip(",; \t") for line in self.text.split("\n"))
        if "," in self.text:
            self._resolve_commas(columns, is_csv)
        if _INNER_COMMA in self.text:
            self._convert_decimal_commas()
        if ";" in self.text:
            self._convert_semicolons()
        if "d" in self.text or "D" in self.text:
            self.text = re.sub(r"(?<=[\d.])[dD](?=[-+]?\d)", "e", self.text)

    def _fault(self, match: re.Match[str], message: str) -> InputError:
        line = self._first_line + match.string.count("\n", 0, match.start())
        shown = match[0].replace(NO_BREAK_SPACE, " ").strip(" \t;")
        return InputError(f"'{shown:.60}' {message}", location=f"{self._name}:{line}")

    def _refuse_grouping_spaces(self, space: str, stronger: str) -> None:
        """Refuse 30 500 where something else separates the columns, and spaces do only this."""
        if space not in self.text or not any(mark in self.text for mark in stronger):
            return
        grouped = rf"(?<![\w.+-])[-+]?[1-9]\d{{0,2}}(?:{space}\d{{3}})+(?!\d)"
        match = re.search(grouped, self.text)
        if not match or re.search(rf"[\d.]{space}+[-+.\d]", re.sub(grouped, "0", self.text)):
            return
        if re.search(rf"[\d.] *[{stronger}] *[-+.\d]", self.text):
            raise self._fault(
                match, "may be two numbers, or one with a thousands separator; remove the space"
            )

    def _join_phrases(self, is_csv: bool) -> None:
        """Keep a cell of several words as one, where a stronger mark separates the cells."""
        marks = ",;\t" if is_csv else ";\t"
        start = r"(?:[^\W\d_]{2}|[^\W\d_] [^\W\d_]|\d{1,4}[-/.]\d\d?[-/.]\d{1,4} \d\d?:)"
        rest = rf"{start}[^{marks}\n]*"
        phrase = rf"(?m)(?<=[{marks}]) *{rest}|^ *{rest}(?=[{marks}])"
        self.text = re.sub(phrase, lambda m: m[0].strip().replace(" ", QUOTED_SPACE), self.text)

    def _find_empty_tab_cells(self) -> None:
        """Tell a missing cell from tabs that only align: then every row has as many tabs."""
        if not ("\t\t" in self.text or "\n\t" in self.text or self.text[0] == "\t"):
            return
        rows = [line for line in self.text.split("\n") if line.strip()]
        widths = {len(row.split()) for row in rows}
        if len(widths) > 1 and {row.count("\t") + 1 for row in rows} == {max(widths)}:
            self.text = self.text.replace("\t", ";")

    def _resolve_commas(self, columns: int | None, is_csv: bool) -> None:
        """Turn the commas between cells into semicolons, and mark those inside numbers."""
        inner = re.search(_WITH_COMMA, self.text)
        others = re.sub(_WITH_COMMA, "0", self.text) if inner else self.text
        between = re.search(r"(?m)(?:^|(?<![^\s;,])[-+.\d][^\s;,]*)[ \t]*,", others)
        has_gaps = any(gap in self.text for gap in " \t;")
        beside = (
            inner
            and has_gaps
            and re.search(
                rf"{_WITH_COMMA}(?=[ \t;]+[-+.\d])|(?<=[\d.p])[ \t;]+{_WITH_COMMA}", self.text
            )
        )
        if beside and between:
            raise self._fault(
                beside,
                "looks like one number, but commas also separate columns; "
                "write decimal points and no thousands separators",
            )
        if inner and not (beside or between or is_csv or columns == 1):
            self._check_lone_pairs(inner, columns)
        if beside or (inner and not (between or is_csv) and columns == 1):
            self.text = re.sub(_WITH_COMMA, lambda m: m[0].replace(",", _INNER_COMMA), self.text)
        elif inner or between or is_csv:
            self.text = self.text.replace(",", ";")
            self.commas_separate = True

    def _check_lone_pairs(self, first: re.Match[str], columns: int | None) -> None:
        """Lines such as 12,5 are two cells only if the file needs several, and all have them."""
        has_single = re.search(r"(?m)^[ \t]*[^\s,;]+$", self.text)
        if columns is None or has_single or re.search(r",0\d", self.text):
            raise self._fault(
                first,
                "may be two numbers, or one with a decimal comma; "
                "write decimal points, and separate columns by spaces",
            )

    def _convert_decimal_commas(self) -> None:
        text = self.text.replace(",", " ").replace(_INNER_COMMA, ",")
        if grouped := re.search(rf"{_START}[-+]?{_GROUPED}{_TAIL}{_END}", text):
            raise self._fault(grouped, "has a thousands separator; save the numbers without")
        if first := re.search(_WITH_COMMA, text):
            doubtful = r"[-+]?[1-9]\d{0,2},\d{3}p?"
            if all(re.fullmatch(doubtful, match[0]) for match in re.finditer(_WITH_COMMA, text)):
                raise self._fault(
                    first,
                    f"may be {first[0].replace(',', '.')} or {first[0].replace(',', '')}; "
                    "write decimal points and no thousands separators",
                )
            if point := re.search(_WITH_POINT, text):
                raise self._fault(
                    point,
                    f"has a point, but '{first[0]:.40}' has a decimal comma; "
                    "use one decimal mark and no thousands separators",
                )
        self.text = re.sub(rf"(?<=\d){_INNER_COMMA}(?=\d)", ".", self.text)
        self.text = self.text.replace(_INNER_COMMA, ",")

    def _convert_semicolons(self) -> None:
        # A table need not begin in the first column of its spreadsheet.
        starts = re.findall(r"(?m)^(?:[^\S\n]|;)*(?=[^\s;])", self.text)
        if margin := min((start.count(";") for start in starts), default=0):
            self.text = re.sub(rf"(?m)^(?:[^\S\n]*;){{{margin}}}", "", self.text)
        self.text = re.sub(r"([;\n])[ \t]*(?=;)", rf"\1{EMPTY_CELL}", "\n" + self.text)[1:]
        self.text = self.text.replace(";", " ")


def _unquoted(match: re.Match[str]) -> str:
    cell = re.sub(r"[\s;]", QUOTED_SPACE, match[1].strip()).replace(",", _INNER_COMMA)
    # The spaces show that a comma beside the quotes is no part of a number.
    return f" {cell} "
