"""The columns that a case needs from a CSV file, each with the unit that its header gives."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from jaxbeam.files.sheet import Row, Sheet, parse_sheet
from jaxbeam.files.text import read_text
from jaxbeam.files.units import size_of
from jaxbeam.model.faults import CaseError, refusal
from jaxbeam.model.keys import Dimension

Wanted = Mapping[str, Dimension]
_OPENING = {"]": "[", ")": "("}
_DIRECTED = re.compile(r"([\w-]+\.)?(u|r|f|m|k|kr)[xyz]", re.IGNORECASE)


class Column(NamedTuple):
    name: str
    unit: str
    values: list[float]


class _Header(NamedTuple):
    title: str
    name: str
    unit: str

    def is_called(self, name: str) -> bool:
        """A measure such as end.ux may also go by ux."""
        name = name.strip().casefold()
        short = name.rpartition(".")[2] if _DIRECTED.fullmatch(name) else name
        return name == self.title.casefold() or self.name.casefold() in (name, short)

    def holds(self, dimension: Dimension) -> bool:
        try:
            return bool(self.unit and size_of(self.unit, dimension))
        except CaseError:
            return False


def _split(title: str) -> _Header:
    name, opening, unit = title[:-1].rpartition(_OPENING.get(title[-1:], "\0"))
    if not opening:
        return _Header(title, title, "")
    return _Header(title, name.strip(), "" if unit.strip() == "-" else unit.strip())


def _as_units(names: Row, units: Row) -> list[_Header]:
    headers = []
    for index, title in enumerate(names.cells):
        own, below = _split(title), _split(units.cell(index))
        unit = below.title if below.name else below.unit
        headers.append(own._replace(unit=own.unit if unit in ("", "-") else unit))
    return headers


def _headers(sheet: Sheet, wanted: Wanted) -> list[_Header]:
    """From the last row of the heading, or from the last two where the units have their own."""
    if not sheet.heading:
        return [_split("")] * max(len(sheet.data[0].cells), len(wanted))
    *above, last = sheet.heading
    if above and len(above[-1].cells) >= max(len(last.cells), len(wanted)):
        headers = _as_units(above[-1], last)
        given = [header for index, header in enumerate(headers) if last.cell(index)]
        bracketed = all(_split(cell).name in ("", "-") for cell in last.cells)
        if bracketed or any(header.holds(kind) for header in given for kind in wanted.values()):
            return headers
    return [_split(title) for title in last.cells]


def _listed(headers: list[_Header]) -> str:
    return ", ".join(f'"{header.name}"' for header in headers[:20])


def _named(headers: list[_Header], name: str) -> int:
    found = [index for index, header in enumerate(headers) if header.is_called(name)]
    if len(found) > 1:
        raise refusal("", f'has {len(found)} columns "{name}"; give each a name of its own.')
    if not found:
        titled = any(header.title for header in headers)
        remedy = f"its columns are {_listed(headers)}" if titled else "it has no header"
        raise refusal("", f'has no column "{name}"; {remedy}.')
    return found[0]


def _evident(headers: list[_Header], wanted: Wanted) -> list[int]:
    """Of two columns, their names or units may show the order. Of more, they must tell which."""
    (first, second), kinds = wanted, list(wanted.values())
    if len(headers) == 2:
        swapped = headers[0].is_called(second) or headers[1].is_called(first)
        orders = [[1, 0], [0, 1]] if swapped else [[0, 1], [1, 0]]

        def fits(order: list[int]) -> bool:
            pairs = zip(order, kinds, strict=True)
            return all(headers[i].holds(kind) or not headers[i].unit for i, kind in pairs)

        return next(filter(fits, orders), orders[0])
    chosen = []
    for name, kind in wanted.items():
        found = [index for index, header in enumerate(headers) if header.is_called(name)]
        # A percentage might be anything, so a plain number is only found by its name.
        if not found and kind is not Dimension.NUMBER:
            found = [index for index, header in enumerate(headers) if header.holds(kind)]
        chosen += found if len(found) == 1 else []
    if len(set(chosen)) == len(wanted):
        return chosen
    if not any(header.title for header in headers):
        raise refusal("", f"has {len(headers)} columns and no header; keep {first} and {second}.")
    remedy = f'say which hold {first} and {second} with columns = ["...", "..."]'
    raise refusal("", f"has the columns {_listed(headers)}; {remedy}.")


def _refuse_other_meanings(sheet: Sheet, headers: list[_Header], chosen: dict[str, int]) -> None:
    remedy = "to take the columns all the same, name them with columns = [...]"
    for name, index in chosen.items():
        if _DIRECTED.fullmatch(own := headers[index].name) and not headers[index].is_called(name):
            raise refusal("", f'has the column "{own}" where {name} is needed; {remedy}.')
    for index, header in enumerate(headers) if list(chosen) == ["x", "y"] else ():
        if header.is_called("z") and len(set(sheet.numbers(index))) > 1:
            raise refusal("", f"has a z that varies, and a centerline lies in a plane; {remedy}.")


def read_columns(path: Path, wanted: Wanted, names: Sequence[str] | None) -> list[Column]:
    """The two that are `wanted`, by the `names` in their headers if those are given."""
    sheet = parse_sheet(read_text(path))
    needed = f"it needs the columns {' and '.join(wanted)}"
    if not sheet.data:
        raise refusal("", f"has no rows of numbers; {needed}.")
    if len(headers := _headers(sheet, wanted)) < len(wanted):
        raise refusal("", f"line {sheet.heading[-1].line} is a header of one column; {needed}.")
    for line, cells in sheet.data:
        if len(cells) > len(headers):
            remedy = "name each column, and part them with ; if the decimal mark is a comma"
            raise refusal(
                "", f"line {line} has {len(cells)} columns, not {len(headers)}; {remedy}."
            )
    chosen = [_named(headers, name) for name in names] if names else _evident(headers, wanted)
    columns = [Column(headers[i].name, headers[i].unit, sheet.numbers(i)) for i in chosen]
    sheet.refuse_odd_rows()
    if not names:
        _refuse_other_meanings(sheet, headers, dict(zip(wanted, chosen, strict=True)))
    sheet.refuse_unclear_commas(chosen)
    return columns
