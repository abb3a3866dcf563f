"""The values of a case file: quantities, lists and profiles, turned into SI."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from jaxbeam.io.columns import Column, read_columns
from jaxbeam.io.spellings import AMBIGUOUS
from jaxbeam.io.units import KINDS, Units, described, refuse_ambiguous, size_of, split_quantity
from jaxbeam.model.faults import CaseError, Fault, join_place, refusal, suggest
from jaxbeam.model.keys import MAX_POINTS, Dimension, Form, Key
from jaxbeam.model.profile import Profile

# Stresses are not shown in the unit of a modulus, nor travel in that of a thickness.
_POOR_EXAMPLES = ("material.youngs_modulus", "material.shear_modulus", "section.")
_MOST_UNKNOWN_KEYS = 100

Opening = Callable[[Path], None]
"""Told of each file before it is read, and may refuse it."""


def expect_table(raw: Any) -> dict[str, Any]:
    if not isinstance(raw, dict):
        raise refusal("", "must be a table of keys and values.")
    return raw


def unknown_keys(raw: dict[str, Any], known: list[str]) -> list[Fault]:
    unknown = [key for key in raw if key not in known][:_MOST_UNKNOWN_KEYS]
    return [Fault(key, f"is not a key here; {suggest(key, known)}") for key in unknown]


class Values:
    """Reads the values of one file, and keeps its faults and the units that it uses."""

    def __init__(self, folder: Path, opening: Opening = lambda _: None) -> None:
        self.folder, self._opening = folder, opening
        self.faults: list[Fault] = []
        self.files: list[Path] = []
        self._place = ""
        self._bare: dict[str, str] = {}
        """What to say of each number without a unit, if others have one."""
        self._with_unit: dict[tuple[str, Dimension], str] = {}
        self._misspelt: list[str] = []

    @contextmanager
    def at(self, name: object) -> Iterator[None]:
        """A fault within is kept under its full place, and reading goes on after the block."""
        outer, self._place = self._place, join_place(self._place, name)
        try:
            yield
        except CaseError as error:
            self.report(list(error.faults))
        finally:
            self._place = outer

    def report(self, faults: list[Fault]) -> None:
        self.faults += [fault.under(self._place) for fault in faults]

    def is_in_doubt(self, place: str) -> bool:
        """Whether a fault was found at this place of the file, within it or around it."""
        doubted = (
            *self._misspelt,
            *(fault.place for fault in (*self.faults, *self._unit_faults())),
        )
        return any(
            f"{a}.".startswith(f"{b}.") for d in doubted for a, b in ((d, place), (place, d))
        )

    def doubt(self, name: str) -> None:
        """A key that seems to be given, but misspelt."""
        self._misspelt.append(join_place(self._place, name))

    def _in_si(self, number: float, unit: str, dimension: Dimension, written: str) -> float:
        if unit:
            refuse_ambiguous(number, unit, dimension)
            size = size_of(unit, dimension, written)
            self._with_unit.setdefault((self._place, dimension), unit)
            return number * size
        if number != 0 and dimension is Dimension.ANGLE:
            raise refusal("", f'an angle needs its unit: "{number:g} deg" or "{number:g} rad".')
        if number != 0 and dimension is not Dimension.NUMBER:
            remedy = f'such as "{number:g} {KINDS[dimension].usual}"'
            self._bare.setdefault(self._place, f"{number:g} needs a unit, {remedy}.")
        return number

    def quantity(self, raw: Any, dimension: Dimension) -> float:
        if isinstance(raw, str):
            return self._in_si(*split_quantity(raw), dimension, raw)
        if isinstance(raw, bool) or not isinstance(raw, int | float):
            raise refusal("", f"must be {described(dimension)}.")
        if abs(raw) > 1e300:
            raise refusal("", "must be finite.")
        return self._in_si(float(raw), "", dimension, str(raw))

    def quantities(self, raw: Any, dimension: Dimension, most: int = MAX_POINTS) -> list[float]:
        if not isinstance(raw, list) or len(raw) > most:
            raise refusal("", f"must be a list in [ ], of at most {most:,} values.")
        return [self.quantity(entry, dimension) for entry in raw]

    @contextmanager
    def reading(self, name: Any) -> Iterator[Path]:
        """Gives the file that a table names. A fault within is one of that file."""
        if not isinstance(name, str) or not name.isprintable():  # as after the \t of a Windows path
            raise refusal("file", 'must be the name of a file, such as "h.csv" or "data/h.csv".')
        self.files.append(self.folder / name)
        try:
            self._opening(self.folder / name)
            yield self.folder / name
        except CaseError as error:
            raise CaseError(Fault("file", f"{name}: {f.message}") for f in error.faults) from None

    def unit(self, raw: Any, dimension: Dimension) -> str:
        """One that the case gives for a file."""
        if not isinstance(raw, str) or (not raw.strip() and dimension is not Dimension.NUMBER):
            raise refusal("", f'must be a unit in quotes, such as "{KINDS[dimension].usual}".')
        self._in_si(1.0, raw.strip(), dimension, raw)
        return raw.strip()

    def size_in_file(self, own: str, stated: str, dimension: Dimension, lacking: str) -> float:
        """Of a file's `own` unit, or else the one `stated`. `lacking` is said if it needs one."""
        if not (unit := own or stated):
            if dimension is Dimension.ANGLE:
                raise refusal("", lacking)
            if dimension is not Dimension.NUMBER:
                message = f"{self.files[-1].name}: {lacking}"
                self._bare.setdefault(join_place(self._place, "file"), message)
            return 1.0
        size = self._in_si(1.0, unit, dimension, unit)
        if stated and size != size_of(stated, dimension):
            remedy = "correct the one that is wrong"
            raise refusal("", f'is in "{own}" by its own word, not in "{stated}"; {remedy}.')
        return size

    def columns(
        self,
        raw: dict[str, Any],
        wanted: dict[str, Dimension],
        stated: Sequence[str] = ("", ""),
        other_way: str = "",
    ) -> list[list[float]]:
        """From the file that a table names. Takes `file` and `columns` out of the table.

        `stated` are the units for columns that name none, and `other_way` how to state them.
        """
        name, names = raw.pop("file"), raw.pop("columns", None)
        listed = isinstance(names, list) and all(type(entry) in (str, int) for entry in names)
        if names is not None and not (listed and len(set(names)) == len(names) == len(wanted)):
            order = " and then of ".join(wanted)
            raise refusal(
                "columns", f"must list two names from the header, or numbers: of {order}."
            )

        def in_si(column: Column, dimension: Dimension, stated: str) -> list[float]:
            example = f'"{column.name or "name"} [{KINDS[dimension].usual}]"'
            lacking = f"a column needs a unit in its header, such as {example}{other_way}."
            # In a case without units, a name such as h_mm is no more than a name.
            named = not column.is_implied or dimension is Dimension.ANGLE or self._dimensioned()
            pairs = list(zip(column.values, column.units, strict=True))
            sizes = {
                unit: self.size_in_file(unit if named else "", stated, dimension, lacking)
                for unit in dict.fromkeys(unit for value, unit in pairs if value or unit)
            }
            return [value * sizes.get(unit, 1.0) for value, unit in pairs]

        with self.reading(name) as path:
            columns = read_columns(path, wanted, names, any(stated))
            return [in_si(*each) for each in zip(columns, wanted.values(), stated, strict=True)]

    def profile(self, raw: Any, dimension: Dimension) -> Profile:
        if not isinstance(raw, dict):
            many = isinstance(raw, list)
            return Profile((self.quantities if many else self.quantity)(raw, dimension))
        if faults := unknown_keys(
            raw, ["values", "u", "interpolation", "file", *["columns"] * ("file" in raw)]
        ):
            raise CaseError(faults)
        if ("file" in raw) == ("values" in raw) or ("file" in raw and "u" in raw):
            raise refusal("", "needs either values (with u, if uneven) or a file.")
        interpolation = self.value(raw.get("interpolation", "linear"), Key(Form.CHOICE))
        if "file" not in raw:
            u = self.quantities(raw["u"], Dimension.NUMBER) if "u" in raw else None
            values = self.quantities(raw["values"], dimension)
        else:
            u, values = self.columns(raw, {"u": Dimension.NUMBER, "the value": dimension})
            if interpolation == "step":  # each row opens a step, and one at u = 1 only closes it
                u, values = (u, values[:-1]) if u[-1] == 1 else ([*u, 1.0], values)
        return Profile(values, u=u, interpolation=interpolation)

    def value(self, raw: Any, key: Key | None) -> Any:
        if key is None:
            return raw
        match key.form:
            case Form.NUMBER:
                return self.quantity(raw, key.dimension)
            case Form.LIST if key.options and not isinstance(raw, list):
                raise refusal("", "must be a list, [x, y] or [x, y, z].")
            case Form.LIST:
                return self.quantities(raw, key.dimension)
            case Form.PROFILE:
                return self.profile(raw, key.dimension)
            case Form.CHOICE if isinstance(raw, str):
                return raw.strip().lower()
            case _:
                return raw

    def _dimensioned(self) -> list[str]:
        """The places that have a unit, angles and percentages aside."""
        plain = (Dimension.ANGLE, Dimension.NUMBER)
        return list({place: 0 for place, dimension in self._with_unit if dimension not in plain})

    def _unit_faults(self) -> list[Fault]:
        if not self._bare or not (given := self._dimensioned()):
            return []
        if len(self._bare) <= 2 * len(given):
            return [Fault(*pair) for pair in self._bare.items()]
        message = "has a unit, but the rest of the file has none; give units everywhere or nowhere."
        return [Fault(place, message) for place in given]

    def units(self) -> Units:
        """The units of the file. One that mixes numbers with and without units gains faults."""
        mixed = self._unit_faults()
        # What else was said of such a number took it for one in SI.
        places = {fault.place for fault in mixed}
        self.faults = [fault for fault in self.faults if fault.place not in places] + mixed
        used: dict[Dimension, str] = {}
        for place, dimension in sorted(
            self._with_unit, key=lambda at: at[0].startswith(_POOR_EXAMPLES)
        ):
            unit, modulus = self._with_unit[place, dimension], place.endswith("_modulus")
            if dimension is not Dimension.NUMBER and unit not in AMBIGUOUS:
                used.setdefault(dimension, "MPa" if modulus and unit == "GPa" else unit)
        return Units(used, consistent=not self._dimensioned())
