"""A table as people, testing machines and CAD programs save it: a heading, then rows of numbers."""

import re
from collections import Counter
from itertools import groupby
from typing import NamedTuple

from jaxbeam.io.cells import Row, quantity_in, split_rows
from jaxbeam.io.header_units import is_usual_unit
from jaxbeam.model.faults import refusal

_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}(?!\d).*")
_NUMBER_LIKE = re.compile(r"\W*\d(?!.*[^\W\d]{2}).*")
"""It starts with a digit, and holds no word."""
_NO_VALUE = re.compile(r"#[A-Z/]+0?[!?]?|[+-]?(nan|inf)|n/?a|null", re.IGNORECASE)


class Sheet(NamedTuple):
    heading: list[Row]
    data: list[Row]
    delimiter: str

    def quantities(self, index: int) -> list[tuple[float, str]]:
        """The numbers of a column, each with the unit in its own cell, if any."""
        found = [quantity_in(row.cell(index)) for row in self.data]
        if None not in found:
            return [quantity for quantity in found if quantity]
        row = self.data[found.index(None)]
        if cell := row.cell(index):
            remedy = "mend the cell, or remove the row"
            if re.fullmatch(r"[+−-]?\d[\d.,'’\s]+", cell):
                remedy = "write nothing between the thousands"
            raise refusal("", f'line {row.line}: "{cell}" is not a number; {remedy}.')
        raise refusal("", f"line {row.line} has no value in column {index + 1}; fill or remove it.")

    def holds_units(self, index: int) -> bool:
        """Whether a column gives the unit of the number before it, row by row."""
        first = self.data[0]
        return index - 1 in first.numeric and is_usual_unit(first.cell(index))

    def up_to_the_end_of(self, columns: list[int]) -> "Sheet":
        """Of several specimens side by side, some end before the others."""
        data = list(self.data)
        while len(data) > 1 and data[-1].numeric and not any(map(data[-1].cell, columns)):
            data.pop()
        return self._replace(data=data)

    def refuse_labelled_rows(self) -> None:
        """Their numbers would be read, although they are not points like the others."""
        labelled = [row for row in self.data if row.cell(0) and 0 not in row.numeric]
        if 0 < len(labelled) <= len(self.data) / 2:
            line, label = labelled[0].line, labelled[0].cell(0)
            remedy = "remove the row if it is not a point, or else the word"
            raise refusal("", f'line {line} starts with "{label}", unlike the others; {remedy}.')

    def refuse_split_numbers(self, with_unit: list[bool]) -> None:
        """A comma within a number moves its rest into a column that was not meant for numbers."""
        fewest = min(len(row.cells) for row in self.data)
        if self.delimiter != "," or any(with_unit[fewest : fewest + 1]):
            return
        for row in self.data:
            if row.cell(fewest).isdigit():
                remedy = "write no comma within a number, and fill each column of numbers"
                raise refusal("", f"line {row.line} has more numbers than others; {remedy}.")

    def refuse_unclear_commas(self, columns: list[int]) -> None:
        """Any column of numbers may show that the comma is the decimal mark."""
        commas = [(row.line, c) for row in self.data for i in columns if "," in (c := row.cell(i))]
        if not commas:
            return
        cells = [row.cells[index] for row in self.data for index in row.numeric]
        decimal = any("," in cell and not _GROUPED.fullmatch(cell) for cell in cells)
        if not decimal or any("." in cell for cell in cells):
            remedy = "use one decimal mark throughout, and nothing between the thousands"
            raise refusal("", f'line {commas[0][0]}: "{commas[0][1]}" is ambiguous; {remedy}.')


def _is_spoilt_point(row: Row, columns: tuple[int, ...]) -> bool:
    """Such a row must not pass for part of a header, and be left out without a word."""
    words = [cell for i in columns if (cell := row.cell(i)) and i not in row.numeric]
    numbers = len(set(row.numeric) & set(columns))
    if row.is_remark or (numbers < 2 and any(cell.endswith((")", "]")) for cell in row.cells)):
        return False
    if all(_NUMBER_LIKE.fullmatch(cell) for cell in row.cells if cell) and len(row.cells[0]) > 1:
        return True
    return numbers >= max(len(words), 1) or (bool(words) and all(map(_NO_VALUE.fullmatch, words)))


def _is_header(row: Row) -> bool:
    return len(row.cells) > 1 and not row.numeric


def _names_units(row: Row) -> bool:
    return any(cell.endswith((")", "]")) or is_usual_unit(cell) for cell in row.cells)


def _point_flags(rows: list[Row]) -> list[bool]:
    # The columns that hold numbers in most rows; of equally common ones, the later.
    usual = Counter(row.numeric for row in reversed(rows) if len(row.numeric) > 1)
    columns = usual.most_common(1)[0][0] if usual else (0, 1)
    points = [not row.is_remark and (0 in row.numeric or row.numeric == columns) for row in rows]
    for index in reversed(range(len(rows) - 1)):
        points[index] |= points[index + 1] and _is_spoilt_point(rows[index], columns)
    # A lone number at the top is a title if a header follows, or else may count the rows.
    for index, row in enumerate(rows[:-1]):
        if points[index] and not (usual and len(row.cells) == 1):
            break
        counts = row.cells == [str(len(rows) - index - 1)]
        if points[index] and points[index + 1] and not counts:
            break
        points[index] = False
    # A row such as "Cycle, 2" opens a block, if one like it stands in the heading.
    labels = {row.cell(0) for row in rows[: [*points, True].index(True)]}
    for index, row in enumerate(rows[1:], start=1):
        follows = points[index - 1] and row.cell(0) not in labels
        points[index] |= follows and _is_spoilt_point(row, columns)
    return points


def _runs(rows: list[Row]) -> list[tuple[bool, list[Row]]]:
    """Points and other rows by turns, each run with whether it holds points."""
    runs = groupby(zip(_point_flags(rows), rows, strict=True), lambda pair: pair[0])
    return [(are_points, [row for _, row in run]) for are_points, run in runs]


def _is_prose(row: Row) -> bool:
    """A row of digits that could not be read is a point, and must not be lost."""
    return not row.numeric and re.search(r"[^\W\d]{3}|^\D*$", " ".join(row.cells)) is not None


def parse_sheet(text: str) -> Sheet:
    """Blocks under the same header are one table. A few results above another one are left out."""
    rows, delimiter = split_rows(text)
    heading, data, left = list[Row](), list[Row](), len(rows)
    for are_points, run in _runs(rows):
        left -= len(run)
        headers = [row for row in run if _is_header(row) and not row.is_remark]
        # The last two rows, since the units may have one of their own.
        last = [row.cells for row in heading[-2:] if _is_header(row)]
        repeats = bool(last) and _is_header(run[-1]) and run[-1].cells == last[-1]
        if repeats and len(headers) > 1 and len(headers[-2].cells) == len(last[-1]):
            repeats = len(last) == 1 or headers[-2].cells == last[0]
        if are_points:
            data += run
        elif not data:
            heading = run
        elif repeats or (not left and all(row.is_remark or _is_prose(row) for row in run)):
            continue
        elif not headers:  # a row that is no point is refused where its numbers are read
            data += [row for row in run if not row.is_remark]
        elif _names_units(headers[-1]) and 5 * len(data) <= left + 1:
            heading, data = run, []
        else:
            remedy = "keep one table, with no rows of numbers above its header"
            line = headers[0].line
            raise refusal("", f"line {line} is a header or remark among numbers; {remedy}.")
    return Sheet(heading, data, delimiter)
