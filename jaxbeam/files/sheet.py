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


def _rows(text: str) -> list[Row]:
    """The lines that are not empty, without any empty columns before them."""
    lines = text.split("\n")
    last = [line for line in lines if re.search(r"\d", line)][-2:]
    delimiter = next((mark for mark in "\t;" if last and all(mark in line for line in last)), ",")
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


def parse_sheet(text: str) -> Sheet:
    """The data begin where a row starts with a number, or has two as the next one does."""
    rows = _rows(text)

    def numbers_in(row: Row) -> int:
        return sum(_number(cell) is not None for cell in row.cells)

    def opens_data(index: int) -> bool:
        paired = all(numbers_in(row) >= 2 for row in rows[index : index + 2])
        return paired or _number(rows[index].cells[0]) is not None

    first = next(filter(opens_data, range(len(rows))), len(rows))
    # A row with a spoilt cell must not pass for the header, and be left out without a word.
    while 0 < first < len(rows) and numbers_in(rows[first - 1]):
        first -= 1
    return Sheet(rows[:first], rows[first:])
