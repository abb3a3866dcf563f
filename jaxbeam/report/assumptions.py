"""What the model of a case takes for granted, for a reader who has only the report."""

from collections.abc import Iterator

from jaxbeam.analysis.solve import physical
from jaxbeam.model.assembly import beams_of
from jaxbeam.model.case import Case, is_judged_across
from jaxbeam.model.section import fillet_of


def _theory(case: Case) -> Iterator[str]:
    analysis = case.analysis
    if analysis.linear:
        yield "Small-deflection theory: the loads act on the unloaded shape, and nothing stiffens."
    else:
        yield "Deflections and rotations may be of any size, but strains are small."
    ways = ["bend", *["stretch"] * analysis.stretch, *["shear"] * analysis.shear]
    left_out = [name for name in ("stretch", "shear") if name not in ways]
    yield f"Beams are slender, and {', '.join(ways)} and twist." + (
        f" They do not {' or '.join(left_out)}." * bool(left_out)
    )
    if analysis.plate:
        yield "Flat leaves act as plates: stiffer where they cannot curl across or warp."
    elif analysis.plane_strain:
        yield "Leaves bend in plane strain, as very wide ones do."
    else:
        yield "Flat leaves act as beams. A wide one is stiffer in the real part."


def _directions(case: Case) -> str:
    settled = physical(case)
    if settled.analysis.model == "spatial":
        return "The part is followed in all directions of space."
    if is_judged_across(settled):
        return "The part is followed in its plane, and checked for tipping out of it."
    return "Something keeps the part in its plane: tipping out of it is not checked."


def assumptions(case: Case) -> Iterator[str]:
    yield "The material is linear elastic at any stress. It does not yield, creep or crack."
    yield from _theory(case)
    yield _directions(case)
    rigid = "Bodies and supports are rigid" if case.beams else "Supports are rigid"
    yield f"{rigid}, but for their springs, and nothing has play or friction."
    if any(fillet_of(beam.section) for beam in beams_of(case)):
        yield "Stresses count the fillets at the roots, but no other notch or corner."
    else:
        yield "Stresses are nominal. Clamps, notches and corners raise them in the real part."
    yield "Loads are applied slowly. Contact forces are not modelled."
    yield f"Shapes and forces are solved to {float(case.solver.tolerance):.0e} of their size."
