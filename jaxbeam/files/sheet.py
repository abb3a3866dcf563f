"""A CSV file as people and testing machines save it: some heading, then rows of numbers."""

import csv
import math
import re
from typing import NamedTuple

from jaxbeam.model.faults import refusal

_NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")


class Row(NamedTuple):
    line: int
    cells: list[str]

    def cell(self, index: int) -> str:
        return self.cells[index] if index < len(self.cells) else ""


class Sheet(NamedTuple):
    heading: list[Row]
    data: list[Row]
    delimiter: str

    def numbers(self, index: int) -> list[float]:
        values = [_number(row.cell(index)) for row in self.data]
        if None not in values:
            return [value for value in values if value is not None]
        row = self.data[values.index(None)]
        if cell := row.cell(index):
            remedy = "units go in the header, and remarks above it"
            if re.fullmatch(r"[+−-]?\d[\d.,'’\s]+", cell):
                remedy = "write nothing between the thousands"
            raise refusal("", f'line {row.line}: "{cell}" is not a number; {remedy}.')
        raise refusal("", f"line {row.line} has no value in column {index + 1}; fill or remove it.")

    def refuse_odd_rows(self) -> None:
        """Those whose numbers would be read, although they are not points like the others."""
        labelled = [row for row in self.data if row.cell(0) and _number(row.cell(0)) is None]
        if 0 < len(labelled) <= len(self.data) / 2:
            line, (label, *_) = labelled[0]
            remedy = "remove the row if it is not a point, or else the word"
            raise refusal("", f'line {line} starts with "{label}", unlike the others; {remedy}.')
        fewest = min(len(row.cells) for row in self.data)
        for line, cells in self.data if self.delimiter == "," else ():
            if len(cells) > fewest and cells[fewest].isdigit():
                remedy = "write no comma within a number, and fill each column of numbers"
                raise refusal("", f"line {line} has more numbers than others; {remedy}.")

    def refuse_unclear_commas(self, columns: list[int]) -> None:
        """Any column of numbers may show that the comma is the decimal mark."""
        commas = [(row.line, c) for row in self.data for i in columns if "," in (c := row.cell(i))]
        if not commas:
            return
        cells = [cell for row in self.data for cell in row.cells if _number(cell) is not None]
        decimal = any("," in cell and not _GROUPED.fullmatch(cell) for cell in cells)
        if not decimal or any("." in cell for cell in cells):
            remedy = "use one decimal mark throughout, and nothing between the thousands"
            raise refusal("", f'line {commas[0][0]}: "{commas[0][1]}" is ambiguous; {remedy}.')


def _number(cell: str) -> float | None:
    text = cell.replace("−", "-").replace(",", ".")
    return float(text) if _NUMBER.fullmatch(text) and math.isfinite(float(text)) else None


def _delimiter(lines: list[str]) -> str:
    last = [line for line in lines if re.search(r"\d", line)][-2:]
    return next((mark for mark in "\t;" if last and all(mark in line for line in last)), ",")


def _rows(lines: list[str], delimiter: str) -> list[Row]:
    """The lines that are not empty, without any empty columns before them."""
    rows = []
    try:
        for cells in (reader := csv.reader(lines, delimiter=delimiter, skipinitialspace=True)):
            cells = [cell.strip() for cell in cells]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                rows.append(Row(reader.line_num, cells))
    except csv.Error as error:
        raise refusal("", f"is not a CSV table: {error}.") from None
    margin = min((next(i for i, cell in enumerate(row.cells) if cell) for row in rows), default=0)
    return [Row(line, cells[margin:]) for line, cells in rows]


def _numbers_in(row: Row) -> int:
    return sum(_number(cell) is not None for cell in row.cells)


def _is_spoilt_data(row: Row) -> bool:
    """Such a row must not pass for the header, and be left out without a word."""
    words = [cell for cell in row.cells if cell and _number(cell) is None]
    return _numbers_in(row) >= len(words) and not any(word[-1] in ")]" for word in words)


def _heads_the_main_table(rows: list[Row], index: int) -> bool:
    """A testing machine puts a few results above its curve. A header seen before is a second."""
    above, cells = rows[:index], rows[index].cells
    is_new = all(row.cells != cells for row in above) and any(c.endswith((")", "]")) for c in cells)
    return is_new and 5 * sum(_numbers_in(row) > 1 for row in above) <= len(rows) - index


def parse_sheet(text: str) -> Sheet:
    """The data begin where a row starts with a number, or has two as the next one does."""
    lines = text.split("\n")
    rows = _rows(lines, delimiter := _delimiter(lines))

    def opens_data(index: int) -> bool:
        paired = all(_numbers_in(row) >= 2 for row in rows[index : index + 2])
        return paired or _number(rows[index].cells[0]) is not None

    first = next(filter(opens_data, range(len(rows))), len(rows))
    while 0 < first < len(rows) and _is_spoilt_data(rows[first - 1]):
        first -= 1
    words = [
        i for i in range(first, len(rows) - 1) if rows[i].cells[1:] and not _numbers_in(rows[i])
    ]
    if words and _heads_the_main_table(rows, words[-1]):
        first = words[-1] + 1
    elif words:
        remedy = "keep one table, with no rows of numbers above its header"
        line = rows[words[0]].line
        raise refusal("", f"line {line} is a header or remark among numbers; {remedy}.")
    return Sheet(rows[:first], rows[first:], delimiter)
