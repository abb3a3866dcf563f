"""Units as machines write them in a table: in any letter case, and with a mass for a force."""

import re
from itertools import product

from jaxbeam.io.spellings import AMBIGUOUS, UNIT_NAME, as_forces, in_any_letter_case
from jaxbeam.io.units import is_of, size_of
from jaxbeam.model.faults import refusal
from jaxbeam.model.keys import Dimension


def is_usual_unit(text: str) -> bool:
    """Whether a cell of a table is a unit that machines write, in any letter case."""
    names = re.split(r"[*·⋅./ -]", text.rstrip("23²³^."))
    return text in ("°", "%") or (len(names) <= 3 and all(map(in_any_letter_case, names)))


def header_unit(unit: str, dimension: Dimension, in_capitals: bool) -> str:
    """The proper spelling of a unit as a machine writes it, such as "MM", or "lb" for a force.

    It is left as it is unless there is just one reading with this dimension. In a header that is
    all `in_capitals` the letter case tells nothing, even where it spells a unit, as "MN" does.
    """
    if not in_capitals and unit not in AMBIGUOUS and is_of(unit, dimension):
        return unit
    parts = re.split(f"({UNIT_NAME.pattern})", unit.removesuffix("."))
    if len(parts) > 9:
        return unit

    def spellings(part: str) -> list[str]:
        """Nm is spelt properly, and so is no nanometre."""
        usual = in_any_letter_case(part)
        return [part] if not usual or (part in usual and not in_capitals) else usual

    spelt = map("".join, product(*map(spellings, parts)))
    readings = {
        size_of(reading, dimension): reading
        for spelling in spelt
        for reading in (spelling, as_forces(spelling))
        if is_of(reading, dimension)
    }
    if len(readings) > 1:
        either = " or ".join(f'"{reading}"' for reading in readings.values())
        raise refusal("", f'"{unit}" may be {either}; write it in its own letter case.')
    return next(iter(readings.values()), unit)
