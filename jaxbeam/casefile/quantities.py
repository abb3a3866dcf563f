"""The quantities of a case file in SI, and the units that the file uses."""

from typing import Any

from jaxbeam.casefile.fault_log import FaultLog, Places
from jaxbeam.io.spellings import AMBIGUOUS
from jaxbeam.io.units import KINDS, Units, described, refuse_ambiguous, size_of, split_quantity
from jaxbeam.model.faults import Fault, refusal
from jaxbeam.model.keys import MAX_POINTS, Dimension

# Stresses are not shown in the unit of a modulus, nor travel in that of a thickness.
_POOR_EXAMPLES = ("material.youngs_modulus", "material.shear_modulus", "section.")
_ALONE = "has a unit, but the rest of the file has none; give units everywhere or nowhere."


def described_list(dimension: Dimension) -> str:
    unit = KINDS[dimension].usual
    return "a list in [ ], such as " + (f'["1 {unit}", "2 {unit}"]' if unit else "[1, 2]")


class QuantityReader(FaultLog):
    """A file gives units everywhere or nowhere. Angles and percentages count for neither."""

    def __init__(self) -> None:
        super().__init__()
        self.with_unit, self.without_unit = Places(), Places()
        """Each with what to say of it, should it be the odd one out."""
        self._units: dict[tuple[str, Dimension], str] = {}

    def in_si(self, number: float, unit: str, dimension: Dimension, written: str) -> float:
        if unit:
            refuse_ambiguous(number, unit, dimension)
            size = size_of(unit, dimension, written)
            self._units.setdefault((self.place, dimension), unit)
            if dimension not in (Dimension.ANGLE, Dimension.NUMBER):
                self.with_unit.add(self.place, _ALONE)
            return number * size
        if number != 0 and dimension is Dimension.ANGLE:
            raise refusal("", f'an angle needs its unit: "{number:g} deg" or "{number:g} rad".')
        if number != 0 and dimension is not Dimension.NUMBER:
            remedy = f'such as "{number:g} {KINDS[dimension].usual}"'
            self.without_unit.add(self.place, f"{number:g} needs a unit, {remedy}.")
        return number

    def quantity(self, raw: Any, dimension: Dimension = Dimension.NUMBER) -> float:
        if isinstance(raw, str):
            return self.in_si(*split_quantity(raw), dimension, raw)
        if isinstance(raw, bool) or not isinstance(raw, int | float):
            raise refusal("", f"must be {described(dimension)}.")
        if abs(raw) > 1e300:
            raise refusal("", "must be finite.")
        return self.in_si(float(raw), "", dimension, str(raw))

    def quantities(
        self, raw: Any, dimension: Dimension = Dimension.NUMBER, most: int = MAX_POINTS
    ) -> list[float]:
        if not isinstance(raw, list):
            raise refusal("", f"must be {described_list(dimension)}.")
        if len(raw) > most:
            raise refusal("", f"must have at most {most:,} values, not {len(raw):,}.")
        return [self.quantity(entry, dimension) for entry in raw]

    def one_or_more(self, raw: Any, dimension: Dimension = Dimension.NUMBER) -> float | list[float]:
        return (self.quantities if isinstance(raw, list) else self.quantity)(raw, dimension)

    def _odd_ones_out(self) -> Places:
        """Of a file that mixes numbers with and without units."""
        if not (self.with_unit and self.without_unit):
            return Places()
        has_units = len(self.without_unit) <= 2 * len(self.with_unit)
        return self.without_unit if has_units else self.with_unit

    def is_in_doubt(self, place: str) -> bool:
        return super().is_in_doubt(place) or self._odd_ones_out().touch(place)

    def units(self) -> Units:
        """The units of the file. One that mixes numbers with and without units gains faults."""
        odd = self._odd_ones_out().notes
        # What else was said of such a number took it for one in SI.
        self.faults = [fault for fault in self.faults if fault.place not in odd]
        self.faults += map(Fault._make, odd.items())
        used: dict[Dimension, str] = {}
        for place, dimension in sorted(
            self._units, key=lambda at: at[0].startswith(_POOR_EXAMPLES)
        ):
            unit, modulus = self._units[place, dimension], place.endswith("_modulus")
            if dimension is not Dimension.NUMBER and unit not in AMBIGUOUS:
                used.setdefault(dimension, "MPa" if modulus and unit == "GPa" else unit)
        return Units(used, consistent=not self.with_unit)
