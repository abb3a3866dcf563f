"""Columns of numbers from a CSV file, each with the unit that its header gives."""

import csv
import math
import re
from pathlib import Path
from typing import NamedTuple

from jaxbeam.files.text import read_text
from jaxbeam.model.faults import refusal

_HEADER = re.compile(r"(.*?)\s*(?:\[(.*)\]|\((.*)\))?", re.DOTALL)
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")


class Column(NamedTuple):
    name: str
    unit: str
    values: list[float]


def _number(cell: str) -> float | None:
    text = cell.replace("−", "-").replace(",", ".")
    return float(text) if _NUMBER.fullmatch(text) and math.isfinite(float(text)) else None


def _rows(text: str) -> list[tuple[int, list[str]]]:
    """The lines that are not empty, with their numbers."""
    lines = text.split("\n")
    last = next((line for line in reversed(lines) if re.search(r"\d", line)), "")
    delimiter = next((mark for mark in "\t;" if mark in last), ",")
    rows = []
    try:
        for cells in (reader := csv.reader(lines, delimiter=delimiter, skipinitialspace=True)):
            cells = [cell.strip() for cell in cells]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                rows.append((reader.line_num, cells))
    except csv.Error as error:
        raise refusal("", f"is not a CSV table: {error}.") from None
    margin = min((next(i for i, cell in enumerate(cells) if cell) for _, cells in rows), default=0)
    return [(line, cells[margin:]) for line, cells in rows]


def _refuse_unclear_commas(data: list[tuple[int, list[str]]]) -> None:
    cells = [(line, cell) for line, row in data for cell in row]
    commas = [(line, cell) for line, cell in cells if "," in cell]
    decimal = any(not _GROUPED.fullmatch(cell) for _, cell in commas)
    if commas and (not decimal or any("." in cell for _, cell in cells)):
        line, cell = commas[0]
        remedy = "use one decimal mark throughout, and nothing between the thousands"
        raise refusal("", f'line {line}: "{cell}" is ambiguous; {remedy}.')


def read_columns(path: Path, names: tuple[str, ...]) -> list[Column]:
    """One column for each of `names`: by their headers where these match, else in order."""
    rows = _rows(read_text(path))
    first = next((i for i, (_, cells) in enumerate(rows) if _number(cells[0]) is not None), None)
    if first is None:
        raise refusal("", f"has no rows of numbers; it needs the columns {' and '.join(names)}.")
    data = rows[first:]
    header = rows[first - 1][1] if first else [""] * len(names)
    for line, cells in [rows[first - 1], *data] if first else data:
        if len(cells) != len(names):
            wanted = f"{len(names)} are needed, {' and '.join(names)}"
            raise refusal("", f"line {line} has {len(cells)} columns; {wanted}.")
    for line, cells in data:
        for cell in cells:
            if _number(cell) is None:
                raise refusal("", f'line {line}: "{cell}" is not a number; units go in the header.')
    _refuse_unclear_commas(data)

    columns = []
    for index, title in enumerate(header):
        match = _HEADER.fullmatch(title)
        assert match is not None
        unit = (match[2] or match[3] or "").strip()
        values = [_number(cells[index]) or 0.0 for _, cells in data]
        columns.append(Column(match[1].lower(), "" if unit == "-" else unit, values))
    if columns[0].name == names[-1] or columns[-1].name == names[0]:
        columns.reverse()
    return columns
