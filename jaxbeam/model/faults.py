"""How a fault of input is reported."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from typing import NamedTuple

_MOST_LINES = 100


def plain_line(text: str) -> str:
    """`text` on one line, without control characters."""
    return " ".join("".join(c if c.isprintable() else " " for c in text).split())


class Fault(NamedTuple):
    place: str
    """The parameter at fault, such as `section.thickness`."""
    message: str

    def under(self, prefix: str) -> "Fault":
        return Fault(join_place(prefix, self.place), self.message)

    def __str__(self) -> str:
        line = f"{self.place}: {self.message}" if self.place else self.message
        return plain_line(line if len(line) <= 1500 else f"{line[:200]} ... {line[-800:]}")


class CaseError(ValueError):
    """The input is at fault. This is a `ValueError` with one line of message for each fault.

    Attributes:
        faults: Each has a `place`, such as `"section.thickness"`, and a `message` that gives the
            cause and the remedy.
        source: The file that the case came from, or else empty.

    Example:
        >>> try:
        ...     jb.solve(leaf.replace({"centerline.length": -0.1}))
        ... except jb.CaseError as error:
        ...     print(error.faults[0].place, error.faults[0].message)
        centerline.length must be positive.
    """

    def __init__(self, faults: Iterable[Fault], source: str = "") -> None:
        self.faults = tuple(dict.fromkeys(faults))
        self.source = source
        super().__init__(self.faults, source)

    def __str__(self) -> str:
        prefix = f"{self.source}: " if self.source else ""
        lines, more = self.faults[:_MOST_LINES], len(self.faults) - _MOST_LINES
        rest = [f"and {more:,} more faults."] * (more > 0)
        return "\n".join(f"{prefix}{line}" for line in (*lines, *rest))


def refusal(place: str, message: str) -> CaseError:
    return CaseError([Fault(place, message)])


@contextmanager
def under(place: str) -> Iterator[None]:
    """The faults of a refusal from within lie under this place."""
    try:
        yield
    except CaseError as error:
        raise CaseError(fault.under(place) for fault in error.faults) from error.__cause__


def join_place(*parts: object) -> str:
    return ".".join(str(part) for part in parts if part != "")


def suggest(word: object, known: Iterable[str]) -> str:
    """The remedy for a name that is not among `known`."""
    known = list(known)
    nearest = get_close_matches(str(word).lower(), known, n=1)
    if nearest:
        return f'did you mean "{nearest[0]}"?'
    return f"use one of: {', '.join(known)}." if known else "nothing may stand here."
