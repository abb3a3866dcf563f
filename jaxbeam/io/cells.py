"""The rows and cells of a text table, whatever parts them."""

import csv
import math
import re
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from jaxbeam.io.header_units import is_usual_unit
from jaxbeam.model.faults import refusal

SPACES = " "
"""As a delimiter: any number of spaces or tabs."""
_NUMBER = re.compile(r"([+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][+-]?\d+)?)\s*(.*)")
_REMARK = re.compile(r" *(#+|//|%|!) +(?![ ,;\t])")
_LINES_SAMPLED = 50


class Row(NamedTuple):
    line: int
    cells: list[str]
    numeric: tuple[int, ...]
    """Which cells hold a number."""
    is_remark: bool

    def cell(self, index: int) -> str:
        return self.cells[index] if index < len(self.cells) else ""


@lru_cache(maxsize=4096)
def quantity_in(cell: str) -> tuple[float, str] | None:
    """The number of a cell, and the unit after it, which may be empty."""
    if not (match := _NUMBER.fullmatch(cell.replace("−", "-"))):
        return None
    number, unit = float(match[1].replace(",", ".")), match[2]
    return (number, unit) if math.isfinite(number) and (not unit or is_usual_unit(unit)) else None


def _is_spaced(line: str) -> bool:
    """A word that holds a comma and is no number shows that commas part the columns."""
    words = line.split()
    numbers = [word for word in words if quantity_in(word) and word.strip(",") == word]
    return len(numbers) > 1 and not any("," in word for word in words if word not in numbers)


def _delimiter(lines: list[str]) -> str:
    """By the last lines, which are the least likely to be a heading."""
    last = [line.strip(" ") for line in lines if re.search(r"\d", line)][-_LINES_SAMPLED:]

    def parts(flags: list[bool]) -> bool:
        return bool(flags) and (all(flags[-2:]) or sum(flags) > len(flags) / 2)

    for mark in "\t;":
        if parts([mark in line for line in last]):
            return mark
    return SPACES if parts([_is_spaced(line) for line in last]) else ","


def _spaced_cells(line: str) -> list[str]:
    """A name may hold single spaces, if units, quotes or wider gaps show where it ends."""
    words = re.findall(r'"[^"]*"|\S+', line)
    if '"' not in line and not any(map(quantity_in, words)):
        if len(wide := re.split(r"\s{2,}|\t", line.strip())) > 1:
            return wide
        if line.rstrip().endswith((")", "]")):
            return re.split(r"(?<=[)\]])\s+", line.strip())
        ends = [index + 1 for index, word in enumerate(words) if is_usual_unit(word)]
        named = [words[start:end] for start, end in pairwise([0, *ends])]
        if len(named) > 1 and ends[-1] == len(words) and min(map(len, named)) > 1:
            return [" ".join(cell) for cell in named]
    return [word.strip('"') for word in words]


def split_rows(text: str) -> tuple[list[Row], str]:
    """The lines that are not empty, without any empty columns before them; and the delimiter."""
    given = text.split("\n")
    marks = [_REMARK.match(line) for line in given]
    lines = [line[mark.end() :] if mark else line for line, mark in zip(given, marks, strict=True)]
    delimiter = _delimiter([line for line, mark in zip(lines, marks, strict=True) if not mark])
    if delimiter == SPACES:
        split = list(enumerate(map(_spaced_cells, lines), start=1))
    else:
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        try:
            split = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
        except csv.Error as error:
            raise refusal("", f"is not a CSV table: {error}.") from None
    split = [(line, cells) for line, cells in split if any(cells)]
    margin = min((next(i for i, c in enumerate(cells) if c) for _, cells in split), default=0)
    rows = []
    for line, cells in split:
        while not cells[-1]:
            cells.pop()
        numeric = tuple(index for index, cell in enumerate(cells[margin:]) if quantity_in(cell))
        # NumPy and others write their header as a remark.
        is_header = delimiter != SPACES and len(cells) > margin + 1 and not numeric
        rows.append(Row(line, cells[margin:], numeric, bool(marks[line - 1]) and not is_header))
    return rows, delimiter
