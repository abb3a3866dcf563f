"""The columns that a case needs from a table, each with its unit."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from jaxbeam.io.cells import SPACES
from jaxbeam.io.headers import DIRECTED, Header, headers_of
from jaxbeam.io.sheet import Sheet, parse_sheet
from jaxbeam.io.text import read_text
from jaxbeam.io.units import is_of
from jaxbeam.model.faults import refusal
from jaxbeam.model.keys import Dimension

Wanted = Mapping[str, Dimension]
_PLANE = ["x", "y"]
_ROW_WITH_DIGITS = re.compile(r"\d.*")
_FLAT = 1e-6
"""How much z may vary in a plane curve, as a share of its size: the rounding of a CAD export."""


class Column(NamedTuple):
    name: str
    values: list[float]
    units: list[str]
    """Of each value; empty where the file gives none."""
    is_implied: bool


def _listed(headers: list[Header]) -> str:
    return ", ".join(f'"{header.name}"' for header in headers[:20] if header.name)


def _named(headers: list[Header], name: str | int) -> int:
    if isinstance(name, int):
        if not 1 <= name <= len(headers):
            raise refusal("", f"has no column {name}; they count from 1 to {len(headers)}.")
        return name - 1
    found = [index for index, header in enumerate(headers) if header.is_called(name)]
    if len(found) > 1:
        places = ", ".join(str(index + 1) for index in found[:20])
        raise refusal("", f'has {len(found)} columns "{name}"; pick one by its number: {places}.')
    if not found:
        titled = any(header.title for header in headers)
        remedy = f"its columns are {_listed(headers)}" if titled else "it has no header"
        raise refusal("", f'has no column "{name}"; {remedy}.')
    return found[0]


def _candidates(
    headers: dict[int, Header], name: str, kind: Dimension, is_stated: bool
) -> list[int]:
    called = [index for index, header in headers.items() if header.is_called(name)]
    # A percentage might be anything, so a plain number is only found by its name.
    if called or kind is Dimension.NUMBER:
        return called
    # A mass stands for a force only where there is no other.
    holding = [index for index, header in headers.items() if header.holds(kind)]
    holding = [i for i in holding if not is_of(headers[i].unit, Dimension.MASS)] or holding
    holding = [index for index in holding if not headers[index].is_implied] or holding
    if not is_stated or any(kind in headers[index].meanings for index in holding):
        return holding
    # Where the case states the unit, a column that lacks one may be the one that is meant.
    unsure = {i: h for i, h in headers.items() if not h.unit or h.unit_column is not None}
    return sorted({*holding, *(i for i, header in unsure.items() if kind in header.meanings)})


def _in_order(headers: dict[int, Header], wanted: Wanted) -> list[int]:
    """Of two columns: as they stand, unless their names or units show the opposite."""
    (one, other), (first, second) = headers, wanted
    swapped = headers[one].is_called(second) or headers[other].is_called(first)
    orders = [[other, one], [one, other]] if swapped else [[one, other], [other, one]]

    def fits(order: list[int]) -> bool:
        pairs = zip((headers[index] for index in order), wanted.values(), strict=True)
        return all(header.may_hold(kind) for header, kind in pairs)

    return next(filter(fits, orders), orders[0])


def _evident(headers: dict[int, Header], wanted: Wanted, is_stated: bool) -> list[int]:
    if len(headers) == 2:
        return _in_order(headers, wanted)
    titled = any(header.title for header in headers.values())
    if len(headers) == 3 and list(wanted) == _PLANE and not titled:
        return list(headers)[:2]
    found = {name: _candidates(headers, name, kind, is_stated) for name, kind in wanted.items()}
    chosen = [places[0] for places in found.values() if len(places) == 1]
    if len(set(chosen)) == len(wanted):
        return chosen
    remedy = f"say which hold {' and '.join(wanted)} with columns ="
    if not titled:
        raise refusal("", f"has {len(headers)} columns and no header; {remedy} [1, 2].")
    names = [header.name for header in headers.values() if header.name]
    how = '["...", "..."]' if len(set(names)) == len(names) else "[1, 2], by their numbers"
    raise refusal("", f"has the columns {_listed([*headers.values()])}; {remedy} {how}.")


def _refuse_other_meanings(
    sheet: Sheet, headers: dict[int, Header], wanted: Wanted, chosen: dict[str, int]
) -> None:
    remedy = "to take two columns all the same, name or number them with columns = [...]"
    for name, index in chosen.items():
        header, own = headers[index], headers[index].name
        is_other = DIRECTED.fullmatch(own) or header.is_named_otherwise(wanted[name])
        if is_other and not header.is_called(name):
            raise refusal("", f'has the column "{own}" where {name} is needed; {remedy}.')
    if list(chosen) != _PLANE:
        return

    def spread(index: int) -> float:
        values = [value for value, _ in sheet.quantities(index)]
        return max(values) - min(values)

    for index, header in headers.items():
        is_third = len(headers) == 3 and not header.title and index not in chosen.values()
        is_z = header.is_called("z") or is_third
        if is_z and spread(index) > _FLAT * max(map(spread, chosen.values())):
            wire = "For a wire form in space, give all three with columns = [1, 2, 3], or by name"
            raise refusal("", f"has a z that varies. {wire}; {remedy}.")


def _column(sheet: Sheet, header: Header, index: int, kind: Dimension) -> Column:
    values, units = zip(*sheet.quantities(index), strict=True)
    if header.unit_column is not None:
        units = [row.cell(header.unit_column) for row in sheet.data]
    # A unit in one cell says nothing of the next, as one in the header does.
    if (units[0] or not header.unit) and any(units):
        for row, value, unit in zip(sheet.data, values, units, strict=True):
            if value and not unit:
                raise refusal("", f"line {row.line} lacks the unit that others have; add it.")
    spelt = {unit: header.spelt(unit or header.unit, kind) for unit in set(units)}
    return Column(header.name, list(values), [spelt[unit] for unit in units], header.is_implied)


def _refuse_ragged(sheet: Sheet, width: int) -> None:
    """Between spaces a missing cell leaves no trace, and moves the others."""
    for row in sheet.data:
        if len(row.cells) > width or (sheet.delimiter == SPACES and len(row.cells) < width):
            remedy = "name each column, and part them with ; if the decimal mark is a comma"
            remedy = "fill each column" if len(row.cells) < width else remedy
            counts = f"{len(row.cells)} columns, not {width}"
            raise refusal("", f"line {row.line} has {counts}; {remedy}.")


def read_columns(
    path: Path, wanted: Wanted, names: Sequence[str | int] | None, is_stated: bool, most: int
) -> list[Column]:
    """Those that are `wanted`; by their `names` or numbers, if those are given.

    `is_stated` says that the case gives their units, for a file that does not. `most` is the
    limit on the number of points, which the caller checks exactly once it has dropped any repeats.
    """
    text = read_text(path, any_code_page=True)
    if (rows := len(_ROW_WITH_DIGITS.findall(text))) > 2 * most:
        raise refusal("", f"has {rows:,} rows, and the limit is {most:,} points; keep fewer.")
    sheet = parse_sheet(text)
    needed = f"it needs the columns {' and '.join(wanted)}"
    if not sheet.data:
        raise refusal("", f"has no rows of numbers; {needed}.")
    headers = headers_of(sheet, wanted.values())
    of_units = {header.unit_column for header in headers}
    numbers = {index: h for index, h in enumerate(headers) if index not in of_units}
    if len(numbers) < len(wanted):
        line = (sheet.heading[-1] if len(headers) == 1 else sheet.data[0]).line
        raise refusal("", f"line {line} has only one column; {needed}.")
    _refuse_ragged(sheet, len(headers))
    chosen = (
        [_named(headers, name) for name in names] if names else _evident(numbers, wanted, is_stated)
    )
    if len(set(chosen)) < len(chosen):
        raise refusal("", f"has only one column by two of those names; {needed}.")
    sheet = sheet.up_to_the_end_of(chosen)
    pairs = zip(chosen, wanted.values(), strict=True)
    columns = [_column(sheet, headers[index], index, kind) for index, kind in pairs]
    sheet.refuse_labelled_rows()
    sheet.refuse_split_numbers([bool(header.unit) for header in headers])
    if not names:
        _refuse_other_meanings(sheet, numbers, wanted, dict(zip(wanted, chosen, strict=True)))
    sheet.refuse_unclear_commas(chosen)
    return columns
