"""Every measure that a case lists, defined once, under the name that it has there."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Array

from jaxbeam.assembly.topology import BeamLayout, Topology
from jaxbeam.measures import (
    clearance,
    cycles,
    fatigue,
    frequencies,
    outline,
    points,
    stability,
    stiffness,
    stress,
    totals,
)
from jaxbeam.measures.measure import Measure, Worst
from jaxbeam.model.beam import FullBeam
from jaxbeam.model.body import GROUND
from jaxbeam.model.fatigue import Fatigue, strengths_for
from jaxbeam.model.faults import join_place
from jaxbeam.model.keys import Dimension
from jaxbeam.model.section import has_stresses
from jaxbeam.model.support import ENDS
from jaxbeam.rods.stress import CRITERIA

_IN_PLANE = (0, 1, 5)
MOTIONS = ("ux", "uy", "uz", "rx", "ry", "rz")
WRENCHES = ("fx", "fy", "fz", "mx", "my", "mz")
STIFFNESSES = ("kx", "ky", "kz", "krx", "kry", "krz")


def _worst_of(dimension: Dimension, worst: Worst, *arguments: Any, **others: Any) -> Measure:
    return Measure(dimension, worst.of_all, arguments, worst=worst, **others)


_EXTENTS, _STRESSES = Worst(outline.extents), Worst(stress.stresses, rows="loaded")
_YIELD_SHARES = Worst(stress.stresses, -1, True, "loaded")
_USAGES = Worst(fatigue.usages, -1, True, "last", None)
_GAPS = Worst(clearance.gaps, -1, limits=clearance.coarse_limits, endless=clearance.no_gap)
MODES = Worst(frequencies.with_neighbours, -1, rows="ends", limits=None)
_BUCKLING = Measure(
    Dimension.NUMBER,
    stability.buckling_factor,
    worst=Worst(stability.buckling_factors, -1, rows="last", limits=None),
    search=stability.find_buckling,
    needs_dynamics=True,
    is_of_point=False,
)
_OUTLINE = {
    "clearance": _worst_of(Dimension.LENGTH, _GAPS),
    **{
        f"extent.{name}": _worst_of(
            Dimension.LENGTH, _EXTENTS, np.int64(axis), in_plane=name != "z"
        )
        for axis, name in enumerate(("x", "y", "z", "radius"))
    },
    "taper": _worst_of(Dimension.NUMBER, Worst(outline.tapers, rows="last"), is_of_point=False),
    "bend_radius": _worst_of(
        Dimension.LENGTH, Worst(outline.bends, -1, True, "last"), is_of_point=False
    ),
}


_FAMILIES = {
    MOTIONS: (Dimension.LENGTH, Dimension.ANGLE),
    WRENCHES: (Dimension.FORCE, Dimension.MOMENT),
    STIFFNESSES: (Dimension.STIFFNESS, Dimension.ROTARY_STIFFNESS),
}
_WHOLE = np.array([0.0, 1.0])


class Lacks(NamedTuple):
    """Each is a reason for lacking some measures, or else empty."""

    stress: str
    strength: str
    density: str
    fatigue: str


def _directional(
    point: str, names: Any, function: Callable[..., Array], *where: Any, probe: str = ""
) -> dict[str, Measure]:
    return {
        f"{point}.{name}": Measure(
            _FAMILIES[names][direction // 3],
            function,
            (*where, np.int64(direction)),
            probe=probe,
            in_plane=direction in _IN_PLANE,
            is_response=names is STIFFNESSES,
        )
        for direction, name in enumerate(names)
    }


def _of_end(point: str, end: int, has_stiffness: bool = True) -> dict[str, Measure]:
    families = {MOTIONS: points.end_motion, WRENCHES: points.end_wrench}
    families |= {STIFFNESSES: stiffness.end_stiffness} if has_stiffness else {}
    own = (_directional(point, *family, np.int64(end)) for family in families.items())
    return {name: measure for family in own for name, measure in family.items()}


def _deflection(point: str, along_x: Measure) -> dict[str, Measure]:
    arguments = *along_x.arguments[:-1], points.DISTANCE
    return {f"{point}.deflection": along_x._replace(arguments=arguments)}


def _stresses(owner: str, span: np.ndarray, lacks: Lacks) -> dict[str, Measure]:
    measures = {
        name: _worst_of(
            Dimension.STRESS, _STRESSES, criterion, stress.STRESS, span, lacking=lacks.stress
        )
        for name, criterion in CRITERIA.items()
    }
    usual, lacking = CRITERIA["stress.von_mises"], lacks.stress or lacks.strength
    measures["safety_factor"] = _worst_of(
        Dimension.NUMBER, _YIELD_SHARES, usual, stress.OF_YIELD, span, lacking=lacking
    )
    measures["strain"] = _worst_of(
        Dimension.NUMBER, _STRESSES, usual, stress.STRAIN, span, lacking=lacks.stress
    )
    of_cycle = {"search": cycles.find_cycle, "is_of_point": False}
    measures["fatigue_factor"] = _worst_of(
        Dimension.NUMBER, _USAGES, span, lacking=lacks.stress or lacks.fatigue, **of_cycle
    )
    return {join_place(owner, name): measure for name, measure in measures.items()}


def _of_beam(topology: Topology, beam: BeamLayout, lacks: Lacks) -> dict[str, Measure]:
    """With no number, the ends are those of the first copy, and the stresses the worst of all."""
    measures = {}
    for name, copy in (
        dict(zip(beam.names, range(len(beam.names)), strict=True)) | {beam.name: None}
    ).items():
        for side, end in enumerate(ENDS):
            measures |= _of_end(f"{name}.{end}", beam.end(copy or 0, side), not beam.bodies[side])
        measures |= _stresses(name, topology.span(beam, copy), lacks)
    return measures


def _of_probe(topology: Topology, name: str, on: str) -> dict[str, Measure]:
    if on in topology.bodies:
        end = np.int64(topology.end_of_body(on))
        return _directional(name, MOTIONS, points.body_point_motion, end, probe=name)
    whole, _, copy = on.partition(".")
    beam = next(beam for beam in topology.beams if beam.name == whole)
    span = topology.span(beam, int(copy or 0))
    measures = _directional(name, MOTIONS, points.probe_motion, span, probe=name)
    wrenches = _directional(name, WRENCHES, points.probe_wrench, span, probe=name)
    return measures | (wrenches if beam.cuts else {})


def lacks_of(beam: FullBeam, cycle: Fatigue | None) -> Lacks:
    def needs(*keys: str) -> str:
        lacking = [key for key in keys if getattr(beam.material, key) is None]
        places = " and ".join(join_place(beam.place, "material", key) for key in lacking)
        return f"it needs {places}." * bool(lacking)

    owner = f"{beam.place} has a custom section, which" if beam.name else "a custom section"
    stresses = f"{owner} has no stresses." * (not has_stresses(beam.section))
    return Lacks(stresses, needs("yield_strength"), needs("density"), needs(*strengths_for(cycle)))


def listed(
    topology: Topology, lacks: tuple[Lacks, ...], probes: tuple[tuple[str, str], ...]
) -> dict[str, Measure]:
    """In the order that they are reported. Each of the `probes` is a name, and what it is on."""
    first, of_beams = topology.beams[0], {}
    measures = {"load_factor": Measure(Dimension.NUMBER, totals.load_factor)}
    if first.name:
        for body in topology.bodies:
            measures |= _of_end(body, topology.end_of_body(body))
        measures |= _directional(GROUND, WRENCHES, points.ground_wrench)
        for beam, own in zip(topology.beams, lacks, strict=True):
            of_beams |= _of_beam(topology, beam, own)
    else:
        measures |= _of_end("end", first.end(0, 1)) | _of_end("start", first.end(0, 0))
    for probe in probes:
        measures |= _of_probe(topology, *probe)
    for point in (*topology.bodies, *(name for name, on in probes if on)):
        measures |= _deflection(point, measures[f"{point}.ux"])

    lacking = Lacks(*(next(filter(None, reasons), "") for reasons in zip(*lacks, strict=True)))
    measures |= {
        **_stresses("", _WHOLE, lacking),
        "deflection": Measure(Dimension.LENGTH, totals.deflection),
        **_OUTLINE,
        "energy": Measure(Dimension.ENERGY, totals.energy),
        "volume": Measure(Dimension.VOLUME, totals.volume, is_of_point=False),
        "mass": Measure(Dimension.MASS, totals.mass, lacking=lacking.density, is_of_point=False),
        "length": Measure(Dimension.LENGTH, totals.length, is_of_point=False),
        "buckling_factor": _BUCKLING,
        "stable": Measure(
            Dimension.NUMBER, stability.stable, search=stability.find_stable, is_of_point=False
        ),
        "iterations": Measure(Dimension.NUMBER, totals.iterations, is_of_point=False),
        **of_beams,
    }
    return measures
