"""The results of a command as plain data, from which every table, figure and file is made."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from jaxbeam.analysis.preparing import prepare_measures
from jaxbeam.analysis.solution import Solution, reached_part, readout_of
from jaxbeam.analysis.warnings import Warning, find_warnings, of_load_cases
from jaxbeam.io.units import Units
from jaxbeam.measures.catalogue import catalogue
from jaxbeam.measures.fields import beam_column, field_dimensions
from jaxbeam.measures.stability import CriticalPoint
from jaxbeam.model.case import Case
from jaxbeam.model.keys import Dimension
from jaxbeam.model.load_cases import in_load_case, load_cases_for, with_all_loads
from jaxbeam.optimize.result import DesignResult
from jaxbeam.runtime import compiling
from jaxbeam.runtime.modules import cached_property
from jaxbeam.runtime.settings import with_default_settings
from jaxbeam.studies.sensitivity import Sensitivity


@dataclass(frozen=True)
class Report:
    case: Case
    units: Units
    status: str = "ok"
    message: str = ""
    """Why the status is not ok."""
    warnings: list[Warning] = field(default_factory=list)
    steps: dict[str, np.ndarray] = field(default_factory=dict)
    fields: dict[str, np.ndarray] = field(default_factory=dict)
    critical_points: list[CriticalPoint] = field(default_factory=list)
    modes: dict[str, np.ndarray] = field(default_factory=dict)
    design: DesignResult | None = None
    before: Case | None = None
    """The case that a design started from."""
    sensitivity: Sensitivity | None = None
    solution: Solution | None = None
    """The part of it that was reached."""
    load_cases: dict[str, "Report"] = field(default_factory=dict)
    """If the loads name any. All the above is then of the first, but for the warnings."""

    @cached_property
    def dimensions(self) -> dict[str, Dimension]:
        """Of every measure and field."""
        known = catalogue(with_all_loads(self.case))
        measures = {name: measure.dimension for name, measure in known.items()}
        others = {name: known.named(name) for name in (*self.steps, *self.asked)}
        measures |= {name: own.dimension for name, own in others.items() if own}
        return measures | field_dimensions(self.case)

    def values(self, name: str) -> np.ndarray:
        """A design may name a measure that is not among the `steps`, as one across the plane."""
        if name in self.steps or self.solution is None:
            return self.steps[name]
        return np.asarray(self.solution[name])

    def shown(self, name: str, values: Any) -> np.ndarray:
        """Values of a measure or a field, in the units of the file."""
        return np.asarray(values) / self.units.size(self.dimensions[name])

    def label(self, name: str) -> str:
        return self.units.label(name, self.dimensions[name])

    @property
    def solutions(self) -> list[Solution]:
        """Of the load cases in which every step was reached."""
        each = (own.solution for own in self.load_cases.values() or [self])
        return [own for own in each if own is not None and own.ok]

    def is_under(self, aim: Any) -> bool:
        """Whether a requirement or a curve holds in its load case."""
        return self.case._selected in load_cases_for(self.case, aim.load_case)

    @property
    def asked(self) -> list[str]:
        """The measures that the design names for its load case."""
        if not (self.design and (table := self.case.design)):
            return []
        aims = (aim.measure for aim in (*table.fit, *table.requirements) if self.is_under(aim))
        named = (own for own in (*aims, table.minimize, table.maximize) if isinstance(own, str))
        return list(dict.fromkeys(named))


@with_default_settings
def measured(solution: Solution) -> dict[str, Any]:
    """The steps that were reached, and the fields of the last of them."""
    reached = reached_part(solution)
    if reached is None:
        return {"steps": {name: np.zeros(0) for name in solution}}
    if not compiling.is_resident:
        prepare_measures(reached)
    readout = readout_of(reached)
    return {
        "steps": {name: values + 0.0 for name, values in readout.values(reached).items()},
        "fields": beam_column(readout.case)
        | {name: np.asarray(values) + 0.0 for name, values in readout.fields().items()},
        "warnings": find_warnings(readout),
        "critical_points": reached.critical_points,
        "modes": {name: np.asarray(own) for name, own in readout.modes().items()},
        "solution": reached,
    }


def report_of(
    blank: Report, solutions: list[Solution], warnings: list[Warning] | None = None
) -> Report:
    """With a solution for each load case. The `warnings` are theirs, unless they are given."""
    each = {
        name: replace(blank, case=in_load_case(blank.case, name), **measured(solution))
        for name, solution in zip(load_cases_for(blank.case), solutions, strict=True)
    }
    if warnings is None:
        warnings = of_load_cases({name: own.warnings for name, own in each.items()})
    named = {name: own for name, own in each.items() if name}
    return replace(next(iter(each.values())), warnings=warnings, load_cases=named)
