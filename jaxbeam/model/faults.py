"""How a fault of input is reported."""

from collections.abc import Iterable
from difflib import get_close_matches
from typing import NamedTuple


class Fault(NamedTuple):
    place: str
    """The parameter at fault, such as `section.thickness`."""
    message: str

    def under(self, prefix: str) -> "Fault":
        return Fault(join_place(prefix, self.place), self.message)

    def __str__(self) -> str:
        return f"{self.place}: {self.message}" if self.place else self.message


class CaseError(ValueError):
    """The input is at fault. The message has one line a fault: its place, cause and remedy."""

    def __init__(self, faults: Iterable[Fault], source: str = "") -> None:
        self.faults = tuple(dict.fromkeys(faults))
        self.source = source
        super().__init__(self.faults, source)

    def __str__(self) -> str:
        prefix = f"{self.source}: " if self.source else ""
        return "\n".join(f"{prefix}{fault}" for fault in self.faults)


def refusal(place: str, message: str) -> CaseError:
    return CaseError([Fault(place, message)])


def join_place(*parts: object) -> str:
    return ".".join(str(part) for part in parts if part != "")


def suggest(word: object, known: Iterable[str]) -> str:
    """The remedy for a name that is not among `known`."""
    known = list(known)
    nearest = get_close_matches(str(word).lower(), known, n=1)
    if nearest:
        return f'did you mean "{nearest[0]}"?'
    return f"use one of: {', '.join(known)}." if known else "nothing may stand here."
