"""Reasons to doubt a solution that did converge."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np
from jaxtyping import Array

from jaxbeam.analysis import directions
from jaxbeam.analysis.fillets import doubtful_fillets
from jaxbeam.analysis.stretching import stretched_by_supports
from jaxbeam.analysis.waviness import waviness
from jaxbeam.analysis.wide import too_wide
from jaxbeam.assembly.part import Part
from jaxbeam.measures.catalogue import safety_factors
from jaxbeam.measures.cycles import cycle_of, find_cycle
from jaxbeam.measures.equilibria import Equilibria
from jaxbeam.measures.readout import BeamView, Readout
from jaxbeam.model.case import noun_for
from jaxbeam.model.centerline import Helix
from jaxbeam.model.fatigue import Fatigue, spans_load_cases
from jaxbeam.model.load_cases import where
from jaxbeam.model.section import Rectangle
from jaxbeam.model.values import is_zero
from jaxbeam.runtime.arrays import xp

LEAST_LENGTH_TO_DEPTH = 10
"""The usual bound of slender-beam theory."""
LEAST_RADIUS_TO_DEPTH = 5
"""Below it the stiffness of a curved bar departs from that of a straight one."""
# A spring index of 4, the usual lower limit. The wire of a coil is twisted rather than bent in the
# plane of its curve, and at that index its stiffness is still right to about 1%.
LEAST_COIL_RADIUS_TO_DEPTH = 2
LARGEST_STRAIN = 0.05
"""Beyond it the section shrinks by some per cent, and only rubbers are still elastic."""


class Warning(NamedTuple):
    code: str
    message: str


def _first_load(solved: Equilibria, among: np.ndarray) -> float:
    return float(np.asarray(solved.path.loads)[np.asarray(solved.row)[among][0]])


def _thick(readout: Readout, beam: BeamView) -> list[Warning]:
    case, geometry, centerline = readout.case, readout.geometry, beam.full.centerline
    depths = 2 * geometry.halves[beam.segments, :, : 2 if case.analysis.model == "spatial" else 1]
    if case.analysis.plate and isinstance(beam.full.section, Rectangle):
        # A plate may be as wide as it is long.
        depths = depths / np.array([1, LEAST_LENGTH_TO_DEPTH])[: depths.shape[-1]]
    length = (1 + 1e-9) * readout.solved.rod.segments.width[beam.segments].sum() / depths.max()
    radius = (1 + 1e-9) / max(
        (abs(geometry.curvature[beam.segments]) * depths[..., 0]).max(), 1e-300
    )
    is_coil = isinstance(centerline, Helix) and not is_zero(centerline.pitch)
    if radius < (LEAST_COIL_RADIUS_TO_DEPTH if is_coil else LEAST_RADIUS_TO_DEPTH):
        finding = f"The tightest bend has a radius of only {radius:.3g} times the thickness"
    elif length < LEAST_LENGTH_TO_DEPTH:
        finding = f"The beam is only {length:.3g} times as long as its section is deep"
    else:
        return []
    advice = "Beam theory is rough there; check the part with a solid model."
    return [Warning("thick", f"{finding}. {advice}")]


def _first_beyond(readout: Readout, name: str, limit: float, steps: np.ndarray) -> str:
    """When a part of "min.NAME" first passes a limit, which it does at these `steps` at least."""
    samples, points = readout.sampled(f"min.{name}")
    ranked = np.argsort(samples.place)
    tops = np.asarray(samples.values.max(axis=1))[ranked]
    if not (tops > limit).any():
        return f"by load factor {_first_load(readout.solved, steps):.4g}"
    first = int(np.argmax(tops > limit))
    before, after = (points[ranked[max(index, 0)]] for index in (first - 1, first))
    if after.preloading or not first:
        return "under the preload" if after.preloading else "with no load"
    share, start = np.interp(limit, tops[first - 1 : first + 1], [0, 1]), before.load
    return f"at about load factor {float(start + share * (after.load - start)):.3g}"


def _least_so_far(readout: Readout, name: str) -> np.ndarray:
    """At the steps alone, where the travel between them could not be followed."""
    return np.fmin(readout[f"min.{name}"], readout[name])


def _yielding(readout: Readout) -> list[Warning]:
    if not (factors := {n: _least_so_far(readout, n) for n in safety_factors(readout.case)}):
        return []
    worst = min(factors, key=lambda name: np.nanmin(factors[name]))
    if not (beyond := factors[worst] < 1 - 1e-6).any():  # a design may sit on the limit
        return []
    beam, when = worst.rpartition(".")[0], _first_beyond(readout, worst, 1.0, beyond)
    message = (
        f"The stress{beam and ' in beams.'}{beam} passes the yield strength {when}, and reaches "
        f"{1 / np.nanmin(factors[worst]):.3g} times it. The part would take a set; these results "
        "assume that it stays elastic."
    )
    return [Warning("yield", message)]


def _large_strain(readout: Readout) -> list[Warning]:
    """Without a yield strength, nothing else would tell of a load that is far too large."""
    strains = np.zeros(1) if readout.measures["strain"].lacking else readout["strain"]
    if not (strains > LARGEST_STRAIN).any():
        return []
    message = (
        f"The strain passes {LARGEST_STRAIN:.0%} by load factor "
        f"{_first_load(readout.solved, strains > LARGEST_STRAIN):.4g}, and reaches "
        f"{np.nanmax(strains):.1%}. The theory is for small strains of a linear material; check "
        "the size of the loads."
    )
    return [Warning("strain", message)]


def _overloaded(readout: Readout) -> list[Warning]:
    return _yielding(readout) or _large_strain(readout)


def _contact(readout: Readout) -> list[Warning]:
    overlap = 1e-7 * float(readout.solved.rod.scales.length)  # a design may sit on the limit
    if not (crossing := _least_so_far(readout, "clearance") < -overlap).any():
        return []
    when = _first_beyond(readout, "clearance", overlap, crossing)
    message = (
        f"{noun_for(readout.case)} runs into itself {when}. Contact forces are not modelled: "
        "from there on it passes through itself, and the results are not those of a real part."
    )
    return [Warning("contact", message)]


def _unsurveyed(readout: Readout) -> list[Warning]:
    if not (lost := np.isnan(readout["min.clearance"]) & ~np.isnan(readout["clearance"])).any():
        return []
    message = (
        "The path could not be followed closely between the steps on the way to load factor "
        f"{_first_load(readout.solved, lost):.4g}. From there on only the steps were checked, and "
        "extremes are not given; use many steps."
    )
    return [Warning("unchecked", message)]


def _instabilities(readout: Readout) -> list[Warning]:
    def when(load: Array) -> str:
        return f"at load factor {float(load):.5g}" if load else "under its preload"

    case, solved = readout.case, readout.solved
    path, found, noun = solved.path, [], noun_for(case)
    if not np.isinf(path.buckled_at):
        sequel = "the steps beyond follow the buckled shape. A real part may go either way"
        if int(path.critical.found) == 0:
            sequel = "it gives way all but at once, to the side that it is pushed"
        found.append(Warning("buckled", f"{noun} buckles {when(path.buckled_at)}; {sequel}."))
    if not np.isinf(path.snapped_at):
        sequel = "the steps beyond show the stable state that it jumps to"
        found.append(Warning("snap", f"{noun} snaps {when(path.snapped_at)}; {sequel}."))
    unstable = ~np.asarray(path.stable)[solved.row]
    if case.analysis.linear:
        unstable = readout["load_factor"] > readout.buckling().own.load
    if (unstable := unstable & solved.rod.conservative & (solved.row < path.reached)).any():
        first = _first_load(readout.solved, unstable)
        cause = (
            "small-deflection theory does not buckle" if case.analysis.linear else "it is unstable"
        )
        message = f"The real part would not stay in the state at load factor {first:.5g}"
        found.append(Warning("unstable", f"{message}; {cause}."))
    if not solved.rod.conservative:
        message = (
            "Stability was not checked: under a follower force, or a moment in space on a section "
            f"that can tilt, only a dynamic analysis can tell. {noun} may buckle or flutter."
        )
        found.append(Warning("unchecked", message))
    return found


def _across(readout: Readout) -> list[Warning]:
    return [Warning(*own) for own in directions.doubts(readout)]


def _stretched(readout: Readout) -> list[Warning]:
    message = stretched_by_supports(readout)
    return [Warning("stretched", message)] if message else []


def _wide(readout: Readout) -> list[Warning]:
    message = too_wide(readout)
    return [Warning("wide", message)] if message else []


def _doubtful_cycle(readout: Readout) -> list[Warning]:
    case, cycle = readout.case, readout.case.fatigue or Fatigue()
    names = [
        n for n, own in readout.measures.items() if own.search is find_cycle and not own.lacking
    ]
    if not names:
        return []
    if spans_load_cases(cycle):
        if not np.isnan(readout[names[0]][0]):
            return []
        ends = " or ".join(f'"{name}"' for name in cycle.between)
        return [Warning("unchecked", f"fatigue_factor is unknown: {ends} has no equilibrium.")]
    path = readout.solved.path
    if case.analysis.path == "arclength":  # the cycle is followed by its load
        path = cycle_of(case).legs[0].found.path
    if not 0 < float(path.snapped_at) < max(cycle.between):
        return []
    message = (
        "fatigue_factor leaves out the ringing after the snap, and the way back, on which the "
        "part may pass through other states. It may be far too high."
    )
    return [Warning("unchecked", message)]


def _wavy(readout: Readout, beam: BeamView) -> list[Warning]:
    message = waviness(readout, beam)
    return [Warning("wavy", message)] if message else []


def _coincident(readout: Readout) -> list[Warning]:
    """Clearance takes such beams to pass side by side, so it would not tell."""
    if readout.geometry.copies == 1:
        return []
    part, u, seen = Part(readout.case), xp.linspace(0, 1, 5)[:, None], dict[bytes, str]()
    for beam in part.beams:
        places = beam.at(u, np.arange(beam.copies)).position / part.length
        for name, own in zip(
            beam.full.names, np.round(places, 6).swapaxes(0, 1) + 0.0, strict=True
        ):
            if (other := seen.setdefault(min(own.tobytes(), own[::-1].tobytes()), name)) != name:
                sequel = "Both count, as if side by side; if that is not meant, check their copies."
                return [
                    Warning("coincident", f"{other} and {name} lie in the same place. {sequel}")
                ]
    return []


def _fillets(readout: Readout) -> list[Warning]:
    message = doubtful_fillets(readout.case)
    return [Warning("fillet", message)] if message else []


def _for_beams(
    check: Callable[[Readout, BeamView], list[Warning]], readout: Readout
) -> list[Warning]:
    """One warning, for the first beam that has it."""
    found = [(b.full.place, own) for b in readout.beams for own in check(readout, b)]
    if not found or not readout.case.beams:
        return [warning for _, warning in found]
    (place, (code, message)), others = found[0], [place for place, _ in found[1:]]
    named = ", ".join(others[:5]) + f" and {len(others) - 5} more" * (len(others) > 5)
    return [Warning(code, f"{place}: {message}" + f" Likewise {named}." * bool(others))]


def find_warnings(readout: Readout) -> list[Warning]:
    wavy, thick = (partial(_for_beams, check) for check in (_wavy, _thick))
    checks = _coincident, _fillets, wavy, _instabilities, _across, _unsurveyed, _contact
    checks += _overloaded, _doubtful_cycle, _stretched, thick, _wide
    return [warning for check in checks for warning in check(readout)]


def of_load_cases(found: Mapping[str | None, list[Warning]]) -> list[Warning]:
    """Each names its load case, unless all of them have it."""
    shared = [own for own in next(iter(found.values())) if all(own in w for w in found.values())]
    others = ((name, own) for name, listed in found.items() for own in listed if own not in shared)
    return shared + [Warning(code, where(name) + message) for name, (code, message) in others]
