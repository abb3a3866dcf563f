"""Where the roots of the beams are not what the analysis takes them for."""

from collections.abc import Iterator

import numpy as np

from jaxbeam.assembly.bodies import holders_of, place_of_body
from jaxbeam.assembly.part import Part, PlacedBeam
from jaxbeam.model.assembly import beams_of
from jaxbeam.model.case import Case
from jaxbeam.model.section import fillet_of, shape_at
from jaxbeam.model.support import ENDS
from jaxbeam.model.values import is_zero
from jaxbeam.runtime.arrays import xp

_BEHIND_THE_WALL = np.array([0.4, 0.9])[:, None] + 0.7j * np.array([-1.0, 0.0, 1.0])
"""In thicknesses, into the body and along its edge."""


def _is_backed(part: Part, beam: PlacedBeam, side: int) -> np.ndarray:
    """For each copy, whether its body is solid behind it, and on at least one side of that."""
    region, root = part.prisms[holders_of(beam)[side] or ""].region, beam.roots.ends[side]

    def distance(points: np.ndarray) -> np.ndarray:
        return np.asarray(region.distance(xp.stack([np.real(points), np.imag(points)], axis=-1)))

    u = abs(side - xp.clip(root.corners.mean(axis=1) / beam.curve.length, 1e-9, 0.5))
    wall = np.asarray(beam.at(u, np.arange(beam.copies)).position[:, :2]) @ np.array([1, 1j])
    thickness = np.asarray(shape_at(beam.section, u).extent[0])
    around = np.exp(0.25j * np.pi * np.arange(8))
    inward = -distance(wall[:, None] + 0.1 * thickness[:, None] * around) @ around
    scale = thickness * inward / np.maximum(abs(inward), 1e-300)
    is_solid = distance(wall[:, None, None] + scale[:, None, None] * _BEHIND_THE_WALL) < 0
    return np.asarray((is_solid[..., 1] & is_solid[..., ::2].any(axis=-1)).all(axis=1))


def _of_root(part: Part, beam: PlacedBeam, side: int) -> Iterator[str]:
    root, names = beam.roots.ends[side], [name or "the beam" for name in beam.full.names]
    outline = f"{place_of_body(part.case, holders_of(beam)[side] or '')}.outline"
    if not (is_rounded := root.meets & root.is_flat).all():
        fault = "lie in the plane of" if root.meets.all() else "reach"
        end = f"The {ENDS[side]} of {names[int(np.argmin(is_rounded))]}"
        yield f"{end} does not {fault} {outline}, so it is counted with no fillets."
    elif not (is_backed := _is_backed(part, beam, side)).all():
        yield (
            f"{outline} has a hole or an edge within a thickness of the {ENDS[side]} of "
            f"{names[int(np.argmin(is_backed))]}. The fillets are counted as on a solid body, and "
            "the real root is softer; check it with jaxbeam verify."
        )


def doubtful_fillets(case: Case) -> str:
    """A beam that only inherits the fillet may well have no outline to meet."""
    if all(is_zero(fillet_of(beam.section)) for beam in beams_of(case)):
        return ""
    part = Part(case)
    rounded = (beam for beam in part.beams if not is_zero(fillet_of(beam.section)))
    if not (roots := [(beam, side) for beam in rounded for side in beam.roots.ends]):
        table = "the bodies" if case.beams else "the supports"
        return f"section.fillet has no effect, since no beam meets an outline; give {table} theirs."
    return next((doubt for root in roots for doubt in _of_root(part, *root)), "")
