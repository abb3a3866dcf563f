"""The other files that a case file names, and the units of the numbers in them."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from jaxbeam.casefile.quantities import QuantityReader
from jaxbeam.io.columns import Column, read_columns
from jaxbeam.io.units import KINDS, size_of
from jaxbeam.model.faults import CaseError, Fault, join_place, refusal
from jaxbeam.model.keys import MAX_POINTS, Dimension

Opening = Callable[[Path], None]
"""Told of each file before it is read, and may refuse it."""


class SideFileReader(QuantityReader):
    def __init__(self, folder: Path, opening: Opening = lambda _: None) -> None:
        super().__init__()
        self._folder, self._opening = folder, opening
        self.files: list[Path] = []

    @contextmanager
    def reading(self, name: Any) -> Iterator[Path]:
        """Gives the file that a table names. A fault within is one of that file."""
        if not isinstance(name, str) or not name.isprintable():  # as after the \t of a Windows path
            raise refusal("file", 'must be the name of a file, such as "h.csv" or "data/h.csv".')
        self.files.append(path := self._folder / name)
        try:
            self._opening(path)
            yield path
        except CaseError as error:
            raise CaseError(Fault("file", f"{name}: {f.message}") for f in error.faults) from None

    def stated_unit(self, raw: Any, dimension: Dimension) -> str:
        """One that the case gives for a file."""
        if not isinstance(raw, str) or (not raw.strip() and dimension is not Dimension.NUMBER):
            raise refusal("", f'must be a unit in quotes, such as "{KINDS[dimension].usual}".')
        self.in_si(1.0, raw.strip(), dimension, raw)
        return raw.strip()

    def size_in_file(self, own: str, stated: str, dimension: Dimension, lacking: str) -> float:
        """Of a file's `own` unit, or else the one `stated`. `lacking` is said if it needs one."""
        if not (unit := own or stated):
            if dimension is Dimension.ANGLE:
                raise refusal("", lacking)
            if dimension is not Dimension.NUMBER:
                message = f"{self.files[-1].name}: {lacking}"
                self.without_unit.add(join_place(self.place, "file"), message)
            return 1.0
        size = self.in_si(1.0, unit, dimension, unit)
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
        most: int = MAX_POINTS,
    ) -> list[list[float]]:
        """From the file that a table names. Takes `file` and `columns` out of the table.

        `stated` are the units for columns that name none, and `other_way` how to state them.
        `most` is the limit on the number of points.
        """
        name, names = raw.pop("file"), raw.pop("columns", None)
        listed = isinstance(names, list) and all(type(entry) in (str, int) for entry in names)
        if names is not None and not (listed and len(set(names)) == len(names) == len(wanted)):
            count, order = "two" if len(wanted) == 2 else "three", " and then of ".join(wanted)
            message = f"must list {count} names from the header, or numbers: of {order}."
            raise refusal("columns", message)

        def in_si(column: Column, dimension: Dimension, stated: str) -> list[float]:
            example = f'"{column.name or "name"} [{KINDS[dimension].usual}]"'
            lacking = f"a column needs a unit in its header, such as {example}{other_way}."
            # In a case without units, a name such as h_mm is no more than a name.
            named = not column.is_implied or dimension is Dimension.ANGLE or self.with_unit
            pairs = list(zip(column.values, column.units, strict=True))
            sizes = {
                unit: self.size_in_file(unit if named else "", stated, dimension, lacking)
                for unit in dict.fromkeys(unit for value, unit in pairs if value or unit)
            }
            return [value * sizes.get(unit, 1.0) for value, unit in pairs]

        with self.reading(name) as path:
            columns = read_columns(path, wanted, names, any(stated), most)
            return [in_si(*each) for each in zip(columns, wanted.values(), stated, strict=True)]
