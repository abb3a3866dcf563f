"""The measures of a case, by name: those that it lists, its frequencies, and their extremes."""

import re
from collections.abc import Mapping
from functools import lru_cache

import numpy as np
from jaxtyping import Array

from jaxbeam.assembly.topology import Topology, topology_of
from jaxbeam.measures import (
    cycles,
    frequencies,
    stiffness,
)
from jaxbeam.measures.families import MODES, Lacks, lacks_of, listed
from jaxbeam.measures.measure import Measure
from jaxbeam.measures.travel import Running
from jaxbeam.model.assembly import beams_of
from jaxbeam.model.case import Case, keys_lacking_across
from jaxbeam.model.faults import join_place, suggest
from jaxbeam.model.keys import Dimension
from jaxbeam.model.settings import MAX_MODES

EXTREMES = {"max": 1, "min": -1}
SECTION_TABLE = "(the table of the sections)"
"""No measure of the user's, but read and differentiated as one."""


class Catalogue(dict[str, Measure]):
    """Its own are listed. Any frequency, and the extremes of any measure, can be had by name."""

    def __init__(self, measures: Mapping[str, Measure], no_density: str) -> None:
        super().__init__(measures)
        self._no_density, self._made = no_density, dict[str, Measure | None]()
        self._made[SECTION_TABLE] = Measure(Dimension.NUMBER, cycles.section_table)

    def named(self, name: str) -> Measure | None:
        if name in self:
            return self[name]
        if name not in self._made:  # so that a kernel knows it again
            self._made.setdefault(name, self._frequency(name) or self._extreme(name))
        return self._made[name]

    def _frequency(self, name: str) -> Measure | None:
        if not (match := re.fullmatch(r"frequency\.([1-9][0-9]{0,8})", name)):
            return None
        too_high = f"the limit is {MAX_MODES} modes." * (int(match[1]) > MAX_MODES)
        return Measure(
            Dimension.FREQUENCY,
            frequencies.frequency,
            (np.int64(match[1]),),
            lacking=self._no_density or too_high,
            worst=MODES,
            search=frequencies.find_ranks,
            needs_dynamics=True,
        )

    def _extreme(self, name: str) -> Measure | None:
        prefix, _, rest = name.partition(".")
        own = self.get(rest) or self._frequency(rest)
        if prefix not in EXTREMES or own is None:
            return None
        running = Running(own, EXTREMES[prefix])
        return own._replace(running=running, worst=running.worst._replace(rows="last"))


def _not_across(case: Case) -> str:
    if case.analysis.model == "planar":
        return 'it needs analysis.model "auto" or "spatial".'
    lacking = keys_lacking_across(case)
    return f"it needs {' and '.join(lacking[:2])}." * bool(lacking)


def catalogue(case: Case) -> Catalogue:
    """Every measure that has a name in this case, in the order that they are reported."""
    beams = beams_of(case)
    return _catalogue(
        topology_of(case, beams),
        tuple(lacks_of(beam, case.fatigue) for beam in beams),
        tuple((name, getattr(probe, "on", "")) for name, probe in case.probes.items()),
        None if case.analysis.model == "spatial" else _not_across(case),
    )


def _in_planar_case(measure: Measure, not_across: str) -> Measure:
    if measure.in_plane or measure.function is not stiffness.end_stiffness:
        return measure
    own = {"function": stiffness.lateral_stiffness, "needs_dynamics": True}
    return measure._replace(lacking=not_across, in_plane=True, **own)


@lru_cache(maxsize=32)
def _catalogue(
    topology: Topology,
    lacks: tuple[Lacks, ...],
    probes: tuple[tuple[str, str], ...],
    not_across: str | None,
) -> Catalogue:
    """`not_across` is why a planar case is not judged in space, and None for a spatial one."""
    measures = listed(topology, lacks, probes)
    if not_across is not None:
        measures = {name: _in_planar_case(own, not_across) for name, own in measures.items()}
    return Catalogue(measures, next((own.density for own in lacks if own.density), ""))


def applicable(case: Case) -> dict[str, Measure]:
    """The measures worth reporting, for a case whose model is settled."""
    spatial = case.analysis.model == "spatial"
    return {
        name: m for name, m in catalogue(case).items() if (spatial or m.in_plane) and not m.lacking
    }


def stiffened_ends(case: Case) -> dict[str, Array]:
    """The bodies and ends that have a stiffness, each with its index among the ends of members."""
    own = {n: m for n, m in catalogue(case).items() if m.function is stiffness.end_stiffness}
    return {name.rpartition(".")[0]: measure.arguments[0] for name, measure in own.items()}


def safety_factors(case: Case) -> list[str]:
    """Those of the beams that have one, which may be known where that of the whole part is not."""
    measures = catalogue(case)
    names = (join_place(name, "safety_factor") for name in case.beams or [""])
    return [name for name in names if not measures[name].lacking]


def extreme_name(sense: int, name: str) -> str:
    return f"{'max' if sense > 0 else 'min'}.{name}"


def _remedy(case: Case, name: str) -> str:
    prefix, _, rest = name.partition(".")
    known = [*applicable(case), "frequency.1"]
    if (side := name.rpartition(".")[2].lower()) in EXTREMES:
        prefix, rest = side, name.rpartition(".")[0]
        name = f"{prefix}.{rest}"
    if prefix.lower() in EXTREMES and rest:
        return suggest(name, [f"{prefix.lower()}.{own}" for own in known])
    return suggest(name, known)


def find_measure(case: Case, name: str, measures: Catalogue | None = None) -> Measure:
    """Raises a KeyError that gives the remedy. `measures` is the catalogue, if it is at hand."""
    if not isinstance(name, str) or (measure := (measures or catalogue(case)).named(name)) is None:
        raise KeyError(f'"{name}" is not a measure; {_remedy(case, str(name))}')
    if measure.lacking:
        raise KeyError(f'"{name}" is not a measure of this case: {measure.lacking}')
    return measure
