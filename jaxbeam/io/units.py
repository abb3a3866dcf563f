"""Quantities as people write them, and the units in which to answer."""

import math
import re
import shutil
import unicodedata
from dataclasses import dataclass, field
from functools import cache, lru_cache
from typing import Any, NamedTuple

from jaxbeam.io.spellings import AMBIGUOUS, PLAINLY_MEANT, SYNONYMS, as_forces
from jaxbeam.model.faults import CaseError, refusal
from jaxbeam.model.keys import Dimension
from jaxbeam.runtime.folders import cache_folder


class Kind(NamedTuple):
    noun: str
    si: str
    usual: str


KINDS = {
    Dimension.NUMBER: Kind("a plain number", "", ""),
    Dimension.ANGLE: Kind("an angle", "rad", "deg"),
    Dimension.LENGTH: Kind("a length", "m", "mm"),
    Dimension.AREA: Kind("an area", "m^2", "mm^2"),
    Dimension.VOLUME: Kind("a volume", "m^3", "mm^3"),
    Dimension.SECOND_MOMENT: Kind("a second moment of area", "m^4", "mm^4"),
    Dimension.MASS: Kind("a mass", "kg", "g"),
    Dimension.INERTIA: Kind("a moment of inertia", "kg*m^2", "kg*m^2"),
    Dimension.DENSITY: Kind("a density", "kg/m^3", "kg/m^3"),
    Dimension.ACCELERATION: Kind("an acceleration", "m/s^2", "m/s^2"),
    Dimension.FORCE: Kind("a force", "N", "N"),
    Dimension.MOMENT: Kind("a moment", "N*m", "N*m"),
    Dimension.ENERGY: Kind("an energy", "J", "J"),
    Dimension.STRESS: Kind("a stress", "Pa", "MPa"),
    Dimension.LINE_LOAD: Kind("a force per length", "N/m", "N/m"),
    Dimension.STIFFNESS: Kind("a stiffness", "N/m", "N/mm"),
    Dimension.ROTARY_STIFFNESS: Kind("a moment per angle", "N*m/rad", "N*m/rad"),
    Dimension.FREQUENCY: Kind("a frequency", "Hz", "Hz"),
}

_QUANTITY = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)\s*(.*)", re.DOTALL)
_FACTOR = re.compile(r"([*/]?)(g_?0|[^\W\d]+|°|%)(?:\^?(-?\d)|\^\((-?\d)\))?")
_SUPERSCRIPTS = re.compile("[⁻¹²³⁴]+")


def described(dimension: Dimension) -> str:
    kind = KINDS[dimension]
    return f'{kind.noun}, such as "1 {kind.usual}"' if kind.usual else f"{kind.noun}, such as 0.5"


@cache
def _registry() -> Any:
    import pint  # slow to import, and files without units do not need it

    if folder := cache_folder():  # parsing its definitions takes most of a second
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            return pint.UnitRegistry(cache_folder=folder / "units")
        except Exception:  # not writable, or damaged; a later run writes it anew
            shutil.rmtree(folder / "units", ignore_errors=True)
    return pint.UnitRegistry()


@lru_cache(maxsize=1024)
def _factors(unit: str) -> tuple[tuple[str, int], ...]:
    """Names with their powers. pint is given names only: it would evaluate any arithmetic."""
    text = _SUPERSCRIPTS.sub(lambda match: "^" + match[0], unit)
    text = (
        unicodedata.normalize("NFKC", text.replace("º", "°")).replace("−", "-").replace("**", "^")
    )
    text = re.sub(r"\s*([*/^·⋅×])\s*", r"\1", text.strip())
    text = re.sub(r"[·⋅×\s]+|(?<=[^\W\d])[-.](?=[^\W\d])", "*", text)
    factors, position = [], 0
    while position < len(text):
        match = _FACTOR.match(text, position)
        if not match or bool(match[1]) != bool(position) or len(factors) > 8:
            raise refusal("", f'"{unit}" is not a unit; write one such as "mm" or "N/mm^2".')
        power = int(match[3] or match[4] or 1) * (-1 if match[1] == "/" else 1)
        factors += [(name, power) for name in SYNONYMS.get(match[2], match[2]).split("*")]
        position = match.end()
    return tuple(factors)


@lru_cache(maxsize=1024)
def _in_base_units(unit: str) -> tuple[float, Any]:
    registry = _registry()
    size, base = 1.0, registry.dimensionless
    for name, power in _factors(unit):
        try:
            factor, root = registry.get_root_units(registry.Unit(name))
            size, base = size * float(factor) ** power, base * root**power
        except Exception:  # pint has many kinds of error for a name that it cannot use
            hint = "check its spelling and letter case"
            raise refusal("", f'"{name}" is not a known unit; {hint}.') from None
    return size, base


def _si(dimension: Dimension) -> tuple[float, Any]:
    return _in_base_units(KINDS[dimension].si)


def refuse_ambiguous(number: float, unit: str, dimension: Dimension) -> None:
    """Unless no meaning fits: a ton is simply no length."""
    least, most = PLAINLY_MEANT.get(unit, (0.0, 0.0))
    if least < abs(number) < most:
        return
    for name in (name for name, _ in _factors(unit) if name in AMBIGUOUS):
        spellings = [re.sub(rf"\b{name}\b", meaning.spelling, unit) for meaning in AMBIGUOUS[name]]
        if any(is_of(spelling, dimension) for spelling in spellings):
            ways = zip(spellings, AMBIGUOUS[name], strict=True)
            remedy = ", or ".join(f'"{spelling}" for {meaning.noun}' for spelling, meaning in ways)
            raise refusal("", f'"{name}" has two meanings; write {remedy}.')


@lru_cache(maxsize=1024)
def is_of(unit: str, dimension: Dimension) -> bool:
    try:
        return _in_base_units(unit)[1] == _si(dimension)[1]
    except CaseError:
        return False


def size_of(unit: str, dimension: Dimension, written: str = "") -> float:
    """How much one `unit` is in SI. `written` is the text to quote if it is of the wrong kind."""
    if unit == KINDS[dimension].si:
        return 1.0
    size, base = _in_base_units(unit)
    if base == _si(dimension)[1]:
        size /= _si(dimension)[0]
        # Most units are short decimals, which pint's arithmetic blurs in the last digit.
        return short if math.isclose(short := float(f"{size:.14g}"), size, rel_tol=1e-15) else size
    found = next((k.noun for d, k in KINDS.items() if _si(d)[1] == base), "of another kind")
    number = match[1] if (match := _QUANTITY.fullmatch(written)) else "1"
    example = f"{number} {KINDS[dimension].usual}".strip()
    if is_of(as_forces(unit), dimension):
        example = f"{number} {as_forces(unit)}"
    elif dimension is Dimension.FREQUENCY and base == _in_base_units("rad/s")[1]:
        example = f"{float(number) * size / math.tau:.6g} Hz"
    elif dimension is Dimension.ACCELERATION and unit in ("g", "G"):
        example = f"{number} g_0"
    needed = f'{KINDS[dimension].noun} is needed, such as "{example}"'
    if example.endswith("g_0"):
        needed += ", where g_0 is standard gravity"
    if unit != (usual := KINDS[dimension].usual) and unit.lower() == usual.lower():
        needed += ": the letter case of a unit counts"
    raise refusal("", f'"{written or unit}" is {found}; {needed}.')


def split_quantity(text: str) -> tuple[float, str]:
    """The number and the unit, which may be empty."""
    match = _QUANTITY.fullmatch(text.strip().replace("−", "-").replace("–", "-"))
    if match and re.match(r"[,'’]?\d", match[2]):
        remedy = "write a decimal point, and nothing between the thousands"
        raise refusal("", f'"{text}" is ambiguous; {remedy}.')
    if not match or not math.isfinite(float(match[1])):
        raise refusal("", f'"{text}" is not a number with a unit, such as "0.4 mm".')
    return float(match[1]), match[2]


@dataclass(frozen=True)
class Units:
    """The units of a file, in which its results are shown."""

    used: dict[Dimension, str] = field(default_factory=dict)
    consistent: bool = False
    """Whether the file gave no units, angles aside."""

    def name(self, dimension: Dimension) -> str:
        if dimension in self.used:
            return self.used[dimension]
        if dimension is Dimension.ANGLE:
            return "deg"
        if self.consistent or dimension is Dimension.NUMBER:
            return ""
        length = self.used.get(Dimension.LENGTH, "m")
        imperial = length in ("in", "inch", "ft", "mil", "thou")
        force = self.used.get(Dimension.FORCE, "lbf" if imperial else "N")
        derived = {
            Dimension.LENGTH: length,
            Dimension.AREA: f"{length}^2",
            Dimension.VOLUME: f"{length}^3",
            Dimension.SECOND_MOMENT: f"{length}^4",
            Dimension.MASS: "lb" if imperial else "kg" if length == "m" else "g",
            Dimension.FORCE: force,
            Dimension.MOMENT: f"{force}*{length}",
            Dimension.ENERGY: f"{force}*{length}",
            Dimension.STRESS: "psi" if imperial else "MPa",
            Dimension.LINE_LOAD: f"{force}/{length}",
            Dimension.STIFFNESS: f"{force}/{length}",
            Dimension.ROTARY_STIFFNESS: f"{force}*{length}/rad",
        }
        compound = re.search(r"[\W\d]", length + force) is not None
        return KINDS[dimension].si if compound else derived.get(dimension, KINDS[dimension].si)

    def size(self, dimension: Dimension) -> float:
        name = self.name(dimension)
        return size_of(name, dimension) if name else 1.0

    def label(self, name: str, dimension: Dimension) -> str:
        return f"{name} [{unit}]" if (unit := self.name(dimension)) else name

    def text(self, value: float, dimension: Dimension, digits: int = 5) -> str:
        return f"{value / self.size(dimension) + 0.0:.{digits}g} {self.name(dimension)}".strip()


def si_units(consistent: bool = False) -> Units:
    kinds = {Dimension.ANGLE: KINDS[Dimension.ANGLE]} if consistent else KINDS
    return Units({dimension: kind.si for dimension, kind in kinds.items()}, consistent)
