"""The name and the unit of each column of a table."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from jaxbeam.io.cells import SPACES, Row, quantity_in
from jaxbeam.io.header_units import header_unit, is_usual_unit
from jaxbeam.io.sheet import Sheet
from jaxbeam.io.units import is_of
from jaxbeam.model.faults import CaseError
from jaxbeam.model.keys import Dimension

DIRECTED = re.compile(r"([\w-]+\.)?(u|r|f|m|k|kr)[xyz]", re.IGNORECASE)
_OPENING = {"]": "[", ")": "("}
_UNIT_LAST = [re.compile(rf"(.*?\S){gap}(\S+)") for gap in (r"(?:,?\s+in\s+|,?\s+)", "[_,]", "/")]
_OF_UNITS = re.compile(r"[\s_]*\b(units?|einheit|unité|unidad|uom)$", re.IGNORECASE)
# What machines call their columns. A time is none of the dimensions of a case.
_WORDS: dict[Dimension | None, str] = {
    Dimension.FORCE: "load|force|kraft",
    Dimension.LENGTH: "travel|extension|displacement|deflection|stroke|crosshead|position|weg",
    Dimension.MOMENT: "load|torque|moment",
    Dimension.ANGLE: "travel|displacement|deflection|position|angle|rotation",
    None: "time|zeit",
}


class Header(NamedTuple):
    title: str
    name: str
    unit: str
    is_implied: bool = False
    """Whether the unit only ends the name, as in `Load_N`, or stands elsewhere in the table."""
    unit_column: int | None = None
    """One that gives the unit row by row."""
    in_capitals: bool = False
    """Whether all the header is, so that the letter case of a unit tells nothing."""

    def is_called(self, name: str) -> bool:
        """A measure such as end.ux may also go by ux."""
        name = name.strip().casefold()
        short = name.rpartition(".")[2] if DIRECTED.fullmatch(name) else name
        return name == self.title.casefold() or self.name.casefold() in (name, short)

    def spelt(self, unit: str, dimension: Dimension) -> str:
        """A unit of this column in its proper spelling."""
        return unit and header_unit(unit, dimension, self.in_capitals)

    def holds(self, dimension: Dimension) -> bool:
        try:
            return bool(self.unit) and is_of(self.spelt(self.unit, dimension), dimension)
        except CaseError:  # it has two readings, both of this dimension
            return True

    @property
    def meanings(self) -> set[Dimension | None]:
        """What its name suggests."""
        name = self.name.replace("_", " ")
        return {kind for kind, words in _WORDS.items() if re.search(rf"(?i)\b({words})\b", name)}

    def is_named_otherwise(self, dimension: Dimension) -> bool:
        """Where no unit of its own says better."""
        counts = dimension in _WORDS and (not self.unit or self.unit_column is not None)
        return counts and bool(self.meanings) and dimension not in self.meanings

    def may_hold(self, dimension: Dimension) -> bool:
        return (not self.unit or self.holds(dimension)) and not self.is_named_otherwise(dimension)


def _split(title: str) -> Header:
    name, opening, unit = title[:-1].rpartition(_OPENING.get(title[-1:], "\0"))
    if not opening:
        return Header(title, title, "")
    return Header(title, name.strip(), "" if unit.strip() == "-" else unit.strip())


_NAMELESS = _split("")


def _as_units(names: Row, units: Row) -> list[Header]:
    headers = []
    for index, title in enumerate(names.cells):
        own, below = _split(title), _split(units.cell(index))
        unit = below.title if below.name else below.unit
        headers.append(own._replace(unit=own.unit if unit in ("", "-") else unit))
    return headers


def _is_units(row: Row) -> bool:
    return all(is_usual_unit(cell.strip("()[]")) for cell in row.cells if cell not in ("", "-"))


def _up_to_the_header(heading: list[Row]) -> list[Row]:
    """Without the remarks, or the row of channel names, that may stand under it."""
    wide = [index for index, row in enumerate(heading) if len(row.cells) > 1 and not row.numeric]
    with_units = [i for i in wide if any(_split(cell).unit for cell in heading[i].cells)]
    usual = [i for i in wide if not heading[i].is_remark] or with_units or wide
    below = heading[usual[-1] + 1 :] if usual else []
    if not usual or any(
        _is_units(row) or not (row.is_remark or not row.cells[1:]) for row in below
    ):
        return heading
    rows = heading[: usual[-1] + 1]
    is_third = len(rows) > 2 and _is_units(rows[-2]) and not _is_units(rows[-1])
    return (
        rows[:-1] if is_third and usual[-1] not in with_units and len(rows[-2].cells) > 1 else rows
    )


def _written(heading: list[Row], kinds: list[Dimension]) -> list[Header]:
    """From the last row of the header, or from the last two where the units have their own."""
    *above, last = _up_to_the_header(heading)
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


def _with_unit_of_its_name(header: Header) -> Header:
    """The widest gap is tried first, so that all of `mm/mm` is the unit of `Strain mm/mm`."""
    for pattern in () if header.unit else _UNIT_LAST:
        match = pattern.fullmatch(header.title)
        if match and is_usual_unit(match[2]) and not re.search(r"\d/\d+$|10+$", match[1]):
            return Header(header.title, match[1], match[2], is_implied=True)
    return header


def _unit_column(sheet: Sheet, headers: list[Header], index: int, is_shared: bool) -> int | None:
    """The one that is named after this column, or else the next. Coordinates may share the last."""
    first, width = sheet.data[0], len(headers)
    stems = {
        place: _OF_UNITS.sub("", header.title.replace("_", " ")).casefold()
        for place, header in enumerate(headers)
        if is_usual_unit(first.cell(place))
    }
    own = headers[index].name.replace("_", " ").casefold()
    named = [place for place, stem in stems.items() if own and stem == own]
    beside = [index + 1, *[width - 1] * (is_shared and len(stems) == 1)]
    return next(iter(named + [place for place in beside if stems.get(place) == ""]), None)


def _completed(sheet: Sheet, headers: list[Header], index: int, kinds: list[Dimension]) -> Header:
    """With a unit that the table gives anywhere else."""
    header, first, is_shared = headers[index], sheet.data[0], len(set(kinds)) == 1
    if not (quantity := quantity_in(first.cell(index))):
        return header
    header = _with_unit_of_its_name(header._replace(unit=header.unit or quantity[1]))
    place = _unit_column(sheet, headers, index, is_shared)
    # Beside a header with a unit, such a column counts only if it starts with that unit.
    if place is not None and header.unit in ("", first.cell(place)):
        unit, is_implied = header.unit or first.cell(place), header.is_implied or not header.unit
        return header._replace(unit=unit, is_implied=is_implied, unit_column=place)
    for row in sheet.heading if is_shared and not header.unit else ():
        if len(row.cells) == 1 and is_usual_unit(row.cells[0]) and is_of(row.cells[0], kinds[0]):
            return header._replace(unit=row.cells[0], is_implied=True)
    return header


def headers_of(sheet: Sheet, kinds: Iterable[Dimension]) -> list[Header]:
    """`kinds` are the dimensions that are looked for."""
    kinds, width = list(kinds), len(sheet.data[0].cells)
    headers = _written(sheet.heading, kinds) if sheet.heading else []
    of_units = [index for index in range(width) if sheet.holds_units(index)]
    if of_units and len(headers) == width - len(of_units) and _NAMELESS not in headers:
        for index in of_units:  # the header names the numbers alone
            headers.insert(index, _NAMELESS)
    if len(headers) == width - 1 and width - 1 in of_units:
        headers.append(_NAMELESS)
    # Such a row is a title: taking its words for names would give columns the wrong ones.
    is_title = len(headers) == 1 or (sheet.delimiter == SPACES and len(headers) != width)
    if not headers or (
        is_title and all(header.is_implied or not header.unit for header in headers)
    ):
        headers = [_NAMELESS] * max(width, len(kinds))
    headers = [_completed(sheet, headers, index, kinds) for index in range(len(headers))]
    in_capitals = "".join(header.name + header.unit for header in headers).isupper()
    return [header._replace(in_capitals=in_capitals) for header in headers]
