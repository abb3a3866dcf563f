"""The rules that tie the tables of a case to each other."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from jaxbeam.model import assembly
from jaxbeam.model.assembly import beams_of
from jaxbeam.model.body import Probe
from jaxbeam.model.fatigue import spans_load_cases, strengths_for
from jaxbeam.model.faults import join_place
from jaxbeam.model.inheritance import INHERITED
from jaxbeam.model.load import (
    Gravity,
    Idle,
    Load,
    Motion,
    components,
    directions_of,
    is_between_ends,
    place_rule,
)
from jaxbeam.model.load_cases import MAX_LOAD_CASES, load_cases_of, unknown_load_case
from jaxbeam.model.planarity import keys_lacking_across, out_of_plane_inputs
from jaxbeam.model.profile import Formula
from jaxbeam.model.schema import Rule, broken, children
from jaxbeam.model.section import has_stresses
from jaxbeam.model.support import DIRECTIONS, ENDS, NOT_HELD, held_by
from jaxbeam.model.values import as_names

if TYPE_CHECKING:
    from jaxbeam.model.case import Case

_RESERVED_NAMES = (*ENDS, "stress")


def case_rules(case: "Case") -> Iterator[Rule]:
    yield from _inherited_rules(case)
    yield from _probe_rules(case)
    for index, load in enumerate(case.loads):
        if not isinstance(load, Idle):
            yield from _load_rules(case, f"loads.{index}", load)
    yield from _load_case_rules(case)
    yield from _fatigue_rules(case)
    if not case.beams:
        yield Rule("supports", _may_be_held(case), NOT_HELD)
    if case.solver.bounds is not None:
        message = "cannot go with a support between the ends; pick a branch with a small load."
        yield Rule("solver.bounds", not any(map(is_between_ends, case.loads)), message)
    for beam in beams_of(case) if case.analysis.modes else ():
        own = join_place(beam.place, "material.density")
        yield Rule(own, beam.material.density is not None, "is needed for analysis.modes.")
    yield from _plane_rules(case)


def _inherited_rules(case: "Case") -> Iterator[Rule]:
    """A beam's own keys and those that it inherits must make a sound table together."""
    for beam in beams_of(case) if case.beams else ():
        for name in INHERITED:
            whole, own, top = (getattr(holder, name) for holder in (beam, beam.table, case))
            if whole is None or whole is own or whole is top:
                continue
            # A fault of the top table is named once, and not again for each beam.
            named = broken(top._rules()) if top is not None else []
            for rule in whole._rules():
                if (rule.place, rule.message) not in named:
                    yield rule._replace(place=join_place(beam.place, name, rule.place))


def _probe_rules(case: "Case") -> Iterator[Rule]:
    for name, probe in case.probes.items():
        if isinstance(probe, Probe):
            yield place_rule(f"probes.{name}.at", 0.0 if probe.at.ndim else probe.at)
            continue
        usable = assembly.is_usable(name) and name not in _RESERVED_NAMES
        message = (
            "needs another name: letters, digits, _ and any - after the first, "
            "and not start, end or stress."
        )
        yield Rule(f"probes.{name}", usable, message)
        yield place_rule(f"probes.{name}", probe)


def _plane_rules(case: "Case") -> Iterator[Rule]:
    lacking, model = keys_lacking_across(case), case.analysis.model
    for place in lacking:
        yield Rule(place, model != "spatial", 'is needed for analysis.model = "spatial".')
    if model == "planar" or (lacking and model == "auto"):
        remedy = 'set analysis.model to "auto" or "spatial"'
        remedy = remedy if model == "planar" else f"give {' and '.join(lacking[:2])}"
        for place, value in out_of_plane_inputs(case).items():
            numbers = getattr(value, "values", value)
            is_flat = not isinstance(value, Formula) and (numbers == 0).all()
            yield Rule(place, is_flat, f"acts out of the x-y plane; {remedy}.")


def _load_rules(case: "Case", place: str, load: Load) -> Iterator[Rule]:
    yield Rule(place, bool(components(load)), "needs a component x, y or z.")
    message = "needs another name: letters, digits, _ and any - after the first."
    yield Rule(
        f"{place}.load_case", all(map(_is_folder_name, as_names(load.load_case or ()))), message
    )
    if load.on in case.bodies:
        message = "is for a load on a beam; one on a body acts at the body's point."
        yield Rule(f"{place}.at", getattr(load, "at", 1) == 1, message)
    for beam in beams_of(case) if isinstance(load, Gravity) else ():
        own, message = join_place(beam.place, "material.density"), "is needed for the gravity of"
        yield Rule(own, beam.material.density is not None, f"{message} {place}.")


def _is_folder_name(name: str) -> bool:
    return assembly.is_usable(name) and len(name) <= 60


def _load_case_rules(case: "Case") -> Iterator[Rule]:
    names, first = load_cases_of(case), dict[str, str]()
    message = f"name {len(names):,} load cases, and the limit is {MAX_LOAD_CASES}."
    yield Rule("loads", len(names) <= MAX_LOAD_CASES, message)
    for name in names:
        if (other := first.setdefault(name.casefold(), name)) != name:
            yield Rule(
                "loads", False, f'name both "{other}" and "{name}"; spell a load case one way.'
            )


def _fatigue_rules(case: "Case") -> Iterator[Rule]:
    if (fatigue := case.fatigue) is None:
        return
    for name in fatigue.between if spans_load_cases(fatigue) else ():
        yield Rule("fatigue.between", not (fault := unknown_load_case(case, name)), fault)
    beams = [beam for beam in beams_of(case) if has_stresses(beam.section)]
    yield Rule("fatigue", bool(beams), "needs stresses, and a custom section has none.")
    for beam in beams:
        name = beam.material.name
        message = "is needed for [fatigue]" + f", and the table has none for {name}" * bool(name)
        for key in strengths_for(fatigue):
            place = join_place(beam.place, "material", key)
            yield Rule(place, getattr(beam.material, key) is not None, f"{message}; give it.")


def _may_be_held(case: "Case") -> bool:
    """False where no shape of beam would be held in its plane, which needs no geometry to tell."""
    held: dict[Any, set[int]] = {}
    for index, support in enumerate(getattr(case.supports, end) for end in ENDS):
        sprung = [name for name, k in children(support.spring).items() if k is not None]
        held[index] = set(map(DIRECTIONS.index, (*held_by(support), *sprung)))
    for index, load in enumerate(case.loads):
        if isinstance(load, Motion):
            place = f"loads.{index}" if is_between_ends(load) else load.at
            held.setdefault(place, set()).update(directions_of(load))
    x, y, rz = (sum(direction in own for own in held.values()) for direction in (0, 1, 5))
    return bool(x and y and x + y + rz >= 3)
