"""Names of units that mean one thing to an engineer and another to pint.

These come from a reading of all that pint defines, prefixes included, for the dimensions that a
case has. A name that pint takes for another dimension is refused as that, and need not be here.
"""

import re
from typing import NamedTuple

UNIT_NAME = re.compile(r"[^\W\d]+")

# Only one meaning makes sense, so it is taken.
SYNONYMS = {
    "Nm": "N*m", "Nmm": "N*mm", "Ncm": "N*cm", "mNm": "mN*m", "kNm": "kN*m", "lbF": "lbf",
    "kgF": "kgf", "ozF": "ozf", "gF": "gf", "mil": "thou", "mils": "thou", "°": "deg",
    "%": "percent", "Msi": "megapsi", "rev": "turn", "rads": "rad", "lbm": "lb",
}  # fmt: skip
_MASS_FOR_FORCE = {
    "lb": "lbf", "lbs": "lbf", "pounds": "lbf", "oz": "ozf", "kg": "kgf", "kgs": "kgf", "g": "gf",
}  # fmt: skip


class Meaning(NamedTuple):
    noun: str
    spelling: str


def _either(names: str, *meanings: tuple[str, str]) -> dict[str, tuple[Meaning, ...]]:
    return dict.fromkeys(names.split(), tuple(Meaning(*meaning) for meaning in meanings))


AMBIGUOUS = {
    **_either("ton tons", ("a tonne of 1000 kg", "tonne"), ("a short ton of 2000 lb", "short_ton")),
    **_either("kton ktons", ("a kilotonne", "kilotonne"), ("1000 short tons", "kiloshort_ton")),
    **_either(
        "ton_force force_ton",
        ("the weight of a tonne", "tf"),
        ("that of a short ton", "short_ton_force"),
    ),
    **_either("mt mts mton mtons", ("a metric ton", "tonne"), ("a thousandth of one", "kg")),
    **_either("Mt", ("a metric ton", "tonne"), ("a million of them", "megatonne")),
    **_either("gr grs", ("a gram", "g"), ("a grain", "grain")),
    **_either("kgr", ("a kilogram", "kg"), ("1000 grains", "kilograin")),
    **_either("mgr", ("a milligram", "mg"), ("a thousandth of a grain", "milligrain")),
    **_either("grad grads grade grades", ("a degree", "deg"), ("a gradian, 0.9°", "gon")),
    **_either("Grad", ("a degree", "deg"), ("a billion radians", "gigaradian")),
    **_either("Mrad", ("a milliradian", "mrad"), ("a million radians", "megaradian")),
    **_either("mpsi", ("a million psi", "Mpsi"), ("a thousandth of a psi", "millipsi")),
    **_either("mPa", ("a megapascal", "MPa"), ("a millipascal", "millipascal")),
    **_either("Mm", ("a millimetre", "mm"), ("1000 km", "megameter")),
}
PLAINLY_MEANT = {"mPa": (1e7, float("inf")), "Mm": (0.0, 1e-4)}
"""Proper SI symbols stand for themselves after a number of a size that rules out the slip."""

# What a header in the wrong letter case may stand for. pint would offer megametres for MM.
_USUAL = """
    m cm mm um µm μm nm in inch inches ft mil mils thou N kN mN MN cN daN lbf kgf gf ozf kip kips
    lb lbs oz kg g Pa kPa MPa GPa psi ksi bar deg degree degrees rad mrad rev J mJ Nm Nmm Ncm mNm
    kNm s sec ms min kgs pounds newton newtons millimeter millimeters millimetre millimetres
""".split()  # noqa: SIM905


def in_any_letter_case(name: str) -> list[str]:
    """The usual units that are spelt with these letters."""
    return [usual for usual in _USUAL if usual.casefold() == name.casefold()]


def as_forces(unit: str) -> str:
    """With the weight of each mass in its place, as lbf/in for lb/in."""
    return UNIT_NAME.sub(lambda match: _MASS_FOR_FORCE.get(match[0], match[0]), unit)
