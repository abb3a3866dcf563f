"""The name and the unit of each column of a table."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from jaxbeam.files.cells import SPACES, Row, quantity_in
from jaxbeam.files.sheet import Sheet
from jaxbeam.files.units import header_unit, is_of, is_usual_unit
from jaxbeam.model.faults import CaseError
from jaxbeam.model.keys import Dimension

DIRECTED = re.compile(r"([\w-]+\.)?(u|r|f|m|k|kr)[xyz]", re.IGNORECASE)
_OPENING = {"]": "[", ")": "("}
_UNIT_LAST = re.compile(r"(.*?\S)(?:\s+in\s+|\s*[/_,]\s*|\s+)([^\s/_,]+)")


class Header(NamedTuple):
    title: str
    name: str
    unit: str
    is_implied: bool = False
    """Whether the unit only ends the name, as in `Load_N`, or fills the next column."""

    def is_called(self, name: str) -> bool:
        """A measure such as end.ux may also go by ux."""
        name = name.strip().casefold()
        short = name.rpartition(".")[2] if DIRECTED.fullmatch(name) else name
        return name == self.title.casefold() or self.name.casefold() in (name, short)

    def spelt(self, unit: str, dimension: Dimension) -> str:
        """A unit of this column in its proper spelling."""
        in_capitals = (self.name + unit).isupper() and len(self.name) > 2
        return unit and header_unit(unit, dimension, in_capitals)

    def holds(self, dimension: Dimension) -> bool:
        try:
            return bool(self.unit) and is_of(self.spelt(self.unit, dimension), dimension)
        except CaseError:  # it has two readings, both of this dimension
            return True


def _split(title: str) -> Header:
    name, opening, unit = title[:-1].rpartition(_OPENING.get(title[-1:], "\0"))
    if not opening:
        return Header(title, title, "")
    return Header(title, name.strip(), "" if unit.strip() == "-" else unit.strip())


def _as_units(names: Row, units: Row) -> list[Header]:
    headers = []
    for index, title in enumerate(names.cells):
        own, below = _split(title), _split(units.cell(index))
        unit = below.title if below.name else below.unit
        headers.append(own._replace(unit=own.unit if unit in ("", "-") else unit))
    return headers


def _written(heading: list[Row], kinds: list[Dimension]) -> list[Header]:
    """From the last row of the heading, or from the last two where the units have their own."""
    *above, last = heading
    given = [cell for cell in last.cells if cell]
    bracketed = all(_split(cell).name in ("", "-") for cell in given)
    if above and len(above[-1].cells) >= max(len(last.cells), len(kinds)):
        headers = _as_units(above[-1], last)
        below = [header for index, header in enumerate(headers) if last.cell(index)]
        if bracketed or any(header.holds(kind) for header in below for kind in kinds):
            return headers
    if all(map(is_usual_unit, given)):  # units, and no names
        return [Header(cell, cell, cell, is_implied=True) for cell in last.cells]
    return [_split(title) for title in last.cells]


def _with_unit_from_elsewhere(header: Header, sheet: Sheet, index: int) -> Header:
    first = sheet.data[0]
    if header.unit or not (quantity := quantity_in(first.cell(index))):
        return header
    if quantity[1]:
        return header._replace(unit=quantity[1])
    if sheet.holds_units(index + 1):
        return header._replace(unit=first.cell(index + 1), is_implied=True)
    if (match := _UNIT_LAST.fullmatch(header.title)) and is_usual_unit(match[2]):
        return Header(header.title, match[1], match[2], is_implied=True)
    return header


def headers_of(sheet: Sheet, kinds: Iterable[Dimension]) -> list[Header]:
    """`kinds` are the dimensions that are looked for."""
    kinds, width, nameless = list(kinds), len(sheet.data[0].cells), _split("")
    headers = _written(sheet.heading, kinds) if sheet.heading else []
    of_units = [index for index in range(width) if sheet.holds_units(index)]
    if (
        of_units
        and len(headers) == width - len(of_units)
        and headers[of_units[0] :][:1] != [nameless]
    ):
        for index in of_units:  # the header names the numbers alone
            headers.insert(index, nameless)
    if len(headers) == width - 1 and width - 1 in of_units:
        headers.append(nameless)
    # Such a row is a title: taking its words for names would give columns the wrong ones.
    is_title = len(headers) == 1 or (sheet.delimiter == SPACES and len(headers) != width)
    if not headers or (is_title and not any(header.unit for header in headers)):
        headers = [nameless] * max(width, len(kinds))
    return [_with_unit_from_elsewhere(header, sheet, i) for i, header in enumerate(headers)]
