"""How the tables of an assembly must fit together. All of it is told without any number."""

import dataclasses
import re
from collections.abc import Callable, Iterator, Mapping
from itertools import product
from typing import TYPE_CHECKING, Any

from jaxbeam.model import load as loads
from jaxbeam.model.beam import MAX_BEAMS, Beam, FullBeam, copy_count, copying_rules
from jaxbeam.model.body import GROUND, Body, Probe
from jaxbeam.model.centerline import Centerline
from jaxbeam.model.faults import CaseError, Fault, refusal, suggest, under
from jaxbeam.model.inheritance import INHERITED, Partial, as_own_table, given_keys, merged
from jaxbeam.model.load_cases import load_cases_for
from jaxbeam.model.material import Material
from jaxbeam.model.section import Section
from jaxbeam.model.support import ENDS, Support
from jaxbeam.model.values import as_mapping, is_zero, refuse_too_many
from jaxbeam.runtime.arrays import is_traced

if TYPE_CHECKING:
    from jaxbeam.model.case import Case

MAX_BODIES, MAX_JOINTS = 1000, 200
KINDS = {"material": Material, "section": Section, "centerline": Centerline}
_RESERVED = (GROUND, "stress", "extent", "max", "min", "frequency")
"""Measures begin with these."""


def is_usable(name: str) -> bool:
    """A spreadsheet would take a column that starts with - for a formula."""
    return bool(re.fullmatch(r"\w[\w-]*", name))


def named_tables(kind: type, most: int) -> Callable[[Any], dict[str, Any]]:
    """A converter. It sorts the names, as JAX would."""

    def convert(given: Any) -> dict[str, Any]:
        given = as_mapping(given, f'{{"name": {kind.__name__}(...)}}')
        refuse_too_many(given, most)
        strangers = [name for name, table in given.items() if not isinstance(table, kind)]
        if strangers:
            raise CaseError(Fault(name, f"must be a {kind.__name__}.") for name in strangers)
        return dict(sorted(given.items()))

    return convert


def inheriting(beam: Beam, tops: Mapping[str, Any]) -> Beam:
    """With its own tables in the form that goes with the top ones."""
    own = {}
    for name in INHERITED:
        with under(name):
            top = None if name == "centerline" and beam.to is not None else tops[name]
            if top is not tops[name] and isinstance(beam.centerline, Partial):
                own[name] = beam.centerline if given_keys(beam.centerline) else None
                continue
            own[name] = as_own_table(name, getattr(beam, name), top)
            if not (own[name] is None or isinstance(own[name], KINDS[name] | Partial)):
                raise refusal("", f"must be a {KINDS[name].__name__} or a mapping of its keys.")
    is_same = all(table is getattr(beam, name) for name, table in own.items())
    return beam if is_same else dataclasses.replace(beam, **own)


def _full_beam(case: "Case", name: str) -> FullBeam:
    beam, tables = case.beams[name], []
    for table in INHERITED:
        with under(f"beams.{name}.{table}"):
            tables.append(merged(getattr(beam, table), getattr(case, table)))
    material, section, centerline = tables
    return FullBeam(name, material, section, centerline, beam, copy_count(beam))


def beams_of(case: "Case") -> list[FullBeam]:
    if not case.beams:
        return [FullBeam("", case.material, case.section, case.centerline)]
    return [_full_beam(case, name) for name in case.beams]


def moving_bodies(case: "Case") -> dict[str, Body]:
    return {name: body for name, body in case.bodies.items() if name != GROUND}


def _has_only_an_outline(body: Body) -> bool:
    is_at_origin = is_traced(body.at) or is_zero(body.at)
    is_plain = given_keys(body).keys() <= {"at", "support", "outline"}
    return is_plain and is_at_origin and _is_plain(body.support, "free")


def _name_faults(case: "Case") -> Iterator[Fault]:
    taken: dict[str, str] = {}
    for table in ("bodies", "beams", "probes"):
        for name in getattr(case, table):
            place = f"{table}.{name}"
            if place == f"bodies.{GROUND}":
                if not _has_only_an_outline(case.bodies[name]):
                    message = "is always there, clamped at the origin; it takes only an outline."
                    yield Fault(place, message)
            elif not is_usable(name) or name in _RESERVED:
                allowed = "letters, digits, _ and any - after the first"
                yield Fault(
                    place, f"needs another name: {allowed}, and not {', '.join(_RESERVED)}."
                )
            elif taken.setdefault(name, place) != place:
                yield Fault(place, f"has the name of {taken[name]}; their measures would clash.")
    for name in case.joints:
        if not is_usable(name):
            yield Fault(f"joints.{name}", "needs another name: letters, digits, _ and -.")


def _beam_faults(case: "Case", name: str) -> Iterator[Fault]:
    beam, place = case.beams[name], f"beams.{name}"
    try:
        full = _full_beam(case, name)
    except CaseError as error:
        yield from error.faults
        return
    if full.section is None:
        yield Fault(f"{place}.section", "is missing; add it here, or as a [section] for all beams.")
    if beam.to is not None and full.centerline is not None:
        yield Fault(f"{place}.to", "makes the beam straight, and so cannot go with a centerline.")
    elif full.centerline is None and beam.direction is not None:
        yield Fault(f"{place}.direction", "is for a centerline; this beam runs between two points.")
    elif full.centerline is None and beam.to is None and beam.end is None:
        yield Fault(place, "needs a centerline, a point to run to, or a body at its end.")


def _body_faults(case: "Case") -> Iterator[Fault]:
    named = {
        f"beams.{name}.{end}": getattr(beam, end)
        for name, beam in case.beams.items()
        for end in ENDS
    }
    for name, joint in case.joints.items():
        named |= {f"joints.{name}.between.{i}": body for i, body in enumerate(joint.between)}
    for place, body in named.items():
        if body not in (None, GROUND) and body not in case.bodies:
            remedy = suggest(body, [GROUND, *moving_bodies(case)])
            yield Fault(place, f'there is no body "{body}"; {remedy}')


def _beam_named(case: "Case", name: str) -> Beam | None:
    whole, _, copy = name.partition(".")
    if (beam := case.beams.get(whole)) is None or not copy:
        return beam if name == whole else None
    return beam if copying_rules(beam) and copy in map(str, range(copy_count(beam))) else None


def _target_fault(case: "Case", on: str | None) -> str:
    if on == GROUND:
        return "is the ground, which cannot move; name a beam or another body."
    if on is not None and (on in case.bodies or _beam_named(case, on)):
        return ""
    remedy = suggest(on or "", [*moving_bodies(case), *case.beams])
    return f'there is no body or beam "{on}"; {remedy}' if on else f"is missing; {remedy}"


def _load_faults(case: "Case", load: loads.Load) -> Iterator[Fault]:
    if isinstance(load, loads.Gravity | loads.Idle):
        return
    if message := _target_fault(case, load.on):
        yield Fault("on", message)
    elif load.on in case.bodies and isinstance(load, loads.Distributed):
        yield Fault("on", "is a body; a distributed load acts on a beam.")
    elif isinstance(load, loads.Motion) and loads.is_at_an_end(load):
        beam, end = _beam_named(case, load.on or ""), ENDS[load.at]
        if beam is not None and (body := getattr(beam, end)) is not None:
            remedy = f"leave out its {end}" if body == GROUND else f'move that with on = "{body}"'
            yield Fault("on", f'the {end} of this beam is clamped in "{body}"; {remedy}.')


def _twice_moved(case: "Case") -> Iterator[Fault]:
    first: dict[tuple[Any, ...], int] = {}
    for index, load in enumerate(case.loads):
        if isinstance(load, loads.Motion) and load.on in case.bodies:
            ways = zip(loads.components(load), loads.directions_of(load), strict=True)
            for (axis, direction), name in product(ways, load_cases_for(case, load.load_case)):
                key = load.on, direction, load.preload, name
                if (other := first.setdefault(key, index)) != index:
                    message = (
                        f'moves "{load.on}" as loads.{other}.{axis} does; keep one of the two.'
                    )
                    yield Fault(f"loads.{index}.{axis}", message)


def _probe_faults(case: "Case", probe: Any) -> Iterator[Fault]:
    if not isinstance(probe, Probe):
        yield Fault("", 'must say what it is on, as { on = "leaf", at = 0.5 } does.')
    elif message := _target_fault(case, probe.on):
        yield Fault("on", message)
    elif probe.on in case.bodies and probe.at.shape not in ((2,), (3,)):
        yield Fault("at", "must be a point of the body, [x, y] or [x, y, z].")
    elif probe.on not in case.bodies and probe.at.ndim:
        yield Fault("at", "must be one number from 0 to 1: a share of the beam's length.")


def assembly_faults(case: "Case") -> Iterator[Fault]:
    if (count := sum(map(copy_count, case.beams.values()))) > MAX_BEAMS:
        yield Fault("beams", f"come to {count:,} with their copies; the limit is {MAX_BEAMS:,}.")
        return
    yield from _name_faults(case)
    yield from _body_faults(case)
    for name in case.beams:
        yield from _beam_faults(case, name)
    for index, load in enumerate(case.loads):
        yield from (fault.under(f"loads.{index}") for fault in _load_faults(case, load))
    yield from _twice_moved(case)
    for name, probe in case.probes.items():
        yield from (fault.under(f"probes.{name}") for fault in _probe_faults(case, probe))
    if not (_is_plain(case.supports.start, "clamped") and _is_plain(case.supports.end, "free")):
        yield Fault("supports", "is for a single beam; in an assembly each body has its support.")
    if case.solver.bounds is not None:
        yield Fault("solver.bounds", "is for a single beam; pick a branch with a small load.")


def _is_plain(support: Support, kind: str) -> bool:
    is_named = given_keys(support).keys() == {"type", "spring"} and support.type == kind
    return is_named and not given_keys(support.spring)


def single_beam_faults(case: "Case") -> Iterator[Fault]:
    """What only an assembly may have."""
    message = "is for an assembly, and this case has no [beams]."
    yield from (Fault(table, message) for table in ("bodies", "joints") if getattr(case, table))
    for index, load in enumerate(case.loads):
        if load.on is not None:
            yield Fault(f"loads.{index}.on", message)
    for name, probe in case.probes.items():
        if isinstance(probe, Probe):
            yield Fault(f"probes.{name}.on", message)
