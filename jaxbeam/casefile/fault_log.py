"""Keep each fault of a file under its place, so that all can be named at once."""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import accumulate

from jaxbeam.model.faults import CaseError, Fault, join_place, under

_DEEPEST_PLACE = 16


def _lineage(place: str) -> Iterator[str]:
    """For a.b.c these are a, a.b and a.b.c."""
    return accumulate(place.split(".", _DEEPEST_PLACE), "{}.{}".format)


class Places:
    """Places in a file, such as `loads.0.y`. A look-up takes no longer for there being many."""

    def __init__(self) -> None:
        self.notes: dict[str, str] = {}
        self._around: set[str] = set()

    def __len__(self) -> int:
        return len(self.notes)

    def add(self, place: str, note: str = "") -> None:
        self.notes.setdefault(place, note)
        self._around.update(_lineage(place))

    def touch(self, place: str) -> bool:
        """Whether one of them is this place, or lies within it or around it."""
        return place in self._around or not self.notes.keys().isdisjoint(_lineage(place))


class FaultLog:
    """Knows which place of a file is being read, and what was wrong so far."""

    def __init__(self) -> None:
        self.faults: list[Fault] = []
        self.place = ""
        self._doubted = Places()

    @contextmanager
    def within(self, name: object) -> Iterator[None]:
        """A fault in the block ends the reading of the table that holds `name`."""
        outer, self.place = self.place, join_place(self.place, name)
        try:
            with under(str(name)):
                yield
        finally:
            self.place = outer

    @contextmanager
    def at(self, name: object) -> Iterator[None]:
        """A fault in the block is kept, and reading goes on after it."""
        try:
            with self.within(name):
                yield
        except CaseError as error:
            self.report(list(error.faults))

    def report(self, faults: list[Fault]) -> None:
        for fault in faults:
            self.faults.append(fault.under(self.place))
            self.doubt(fault.place)

    def doubt(self, name: str) -> None:
        """Mark a key whose value is not known, such as one that is given but misspelt."""
        self._doubted.add(join_place(self.place, name))

    def is_in_doubt(self, place: str) -> bool:
        """Whether a fault was found at this place of the file, within it or around it."""
        return self._doubted.touch(place)
