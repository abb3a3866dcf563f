"""The design and study tables, whose numbers have the dimensions of what they are about."""

import re
from functools import partial
from typing import Any

from jaxbeam.casefile.tables import Parser, TableReader, as_name, expect_table, unknown_keys
from jaxbeam.io.units import KINDS, described
from jaxbeam.measures.catalogue import Catalogue, catalogue, find_measure
from jaxbeam.measures.families import MOTIONS
from jaxbeam.model.case import Case
from jaxbeam.model.design import (
    AUTO,
    MAX_CURVE_POINTS,
    Design,
    Fit,
    Requirement,
    Tolerance,
    Variable,
    parameters_of,
)
from jaxbeam.model.faults import CaseError, Fault, refusal, under
from jaxbeam.model.keys import Dimension, keys_of
from jaxbeam.model.load_cases import load_cases_of
from jaxbeam.model.study import Sampled, Study, share_in
from jaxbeam.model.values import refuse_too_many
from jaxbeam.optimize.checks import measure_faults
from jaxbeam.optimize.curves import against_fault
from jaxbeam.optimize.variables import numeric_key, variable_faults

_FILE_KEYS = ("file", "columns", "units")
_PLUS_MINUS = re.compile(r"^\s*(±|\+/?-)")


def _spelt(raw: Any) -> str:
    """In small letters, but for a name that the user chose."""
    table, *rest = as_name(raw).split(".")
    chosen = table.lower() in ("probes", "beams", "bodies", "joints")
    return ".".join([table.lower(), *rest[:chosen], *map(str.lower, rest[chosen:])])


def _respelt(name: str, known: Catalogue) -> str:
    """A frequency or an extreme in any letter case."""
    prefix, _, rest = name.casefold().partition(".")
    alike = [f"{prefix}.{other}" for other in known if other.casefold() == rest]
    own = alike[0] if len(alike) == 1 else name.casefold()
    return own if known.named(own) else name


class AimReader(TableReader):
    def measure_name(self, case: Case, raw: Any) -> str:
        """As the case spells it."""
        name, known = as_name(raw), catalogue(case)
        alike = [other for other in known if other.casefold() == name.casefold()]
        name = alike[0] if len(alike) == 1 else name
        if not known.named(name) and len(alike) != 1:
            name = _respelt(name, known)
        if faults := list(measure_faults(case, "", name, differentiated=False)):
            # The stand-in for a faulty table may be what lacks it.
            is_probes = name.rpartition(".")[2] in MOTIONS and self.is_in_doubt("probes")
            is_lacking = known.named(name) is not None and any(
                map(self.is_in_doubt, ("material", "fatigue"))
            )
            raise CaseError([] if is_probes or is_lacking else faults)
        return name

    def measure_names(self, case: Case, raw: Any) -> list[str]:
        refuse_too_many(names := raw if isinstance(raw, list) else [raw])
        return [self.measure_name(case, name) for name in names]

    def about(self, kind: type, raw: Any, subject: str, read: Parser) -> Any:
        """The parameter or measure that a table is about, which its numbers are measured in."""
        known = [*keys_of(kind), *_FILE_KEYS * (kind is Fit)]
        if subject not in expect_table(raw):
            raise CaseError(
                [
                    *unknown_keys(raw, known),
                    Fault(subject, "is missing; name the one that is meant."),
                ]
            )
        try:
            with under(subject):
                return read(raw[subject])
        except CaseError as error:
            raise CaseError([*error.faults, *unknown_keys(raw, known)]) from None

    def measure(self, case: Case, kind: type, raw: Any, subject: str) -> Dimension:
        """Puts the name right in `raw`."""
        raw[subject] = self.about(kind, raw, subject, partial(self.measure_name, case))
        return find_measure(case, raw[subject]).dimension

    def parameter(self, case: Case, kind: type, raw: Any) -> Dimension:
        """Puts the name right in `raw`."""
        several = kind is Variable and isinstance(expect_table(raw).get("parameter"), list)
        read = (lambda names: [*map(_spelt, names)]) if several else _spelt
        raw["parameter"] = self.about(kind, raw, "parameter", read)
        if not (names := raw["parameter"] if several else [raw["parameter"]]):
            raise refusal("parameter", "must name at least one parameter.")
        try:
            return numeric_key(case, names[0]).dimension
        except CaseError as error:
            if self.is_in_doubt(names[0].partition(".")[0]):  # the stand-in may lack it
                raise CaseError([]) from None
            raise refusal("parameter", " ".join(error.faults[0]).strip()) from None

    def variable(self, case: Case, raw: Any) -> Variable | None:
        bound = partial(self.one_or_more, dimension=self.parameter(case, Variable, raw))
        variable = self.table(Variable, raw, min=bound, max=bound)
        if variable and not any(map(self.is_in_doubt, parameters_of(variable))):
            self.report(list(variable_faults(case, variable)))
        return variable

    def requirement(self, case: Case, raw: Any) -> Requirement | None:
        dimension = self.measure(case, Requirement, raw, "measure")
        limits = dict.fromkeys(("min", "max", "equals"), lambda raw: self.quantity(raw, dimension))
        return self.table(Requirement, raw, at=self.one_or_more, tolerance=self.quantity, **limits)

    def fit(self, case: Case, raw: Any) -> Fit | None:
        dimension = self.measure(case, Fit, raw, "measure")
        raw = {"against": "load_factor"} | raw
        along = self.measure(case, Fit, raw, "against")
        is_plain = not (self.is_in_doubt("loads") or load_cases_of(case))
        if is_plain and (fault := against_fault(case, raw["against"])):
            raise CaseError([fault])
        curve: dict[str, Parser] = {
            "at": lambda raw: self.quantities(raw, along, MAX_CURVE_POINTS),
            "values": lambda raw: self.quantities(raw, dimension, MAX_CURVE_POINTS),
        }
        if "file" in raw:
            columns = self.measured_curve(raw, along, dimension)
            raw, curve = raw | dict(zip(curve, columns, strict=True)), dict.fromkeys(curve, list)

        def offset(raw: Any) -> float | str:
            if not (isinstance(raw, str) and raw.strip().isalpha()):
                return self.quantity(raw, along)
            if raw.strip().lower() != AUTO:
                raise refusal("", f'must be "{AUTO}" or {described(along)}.')
            return AUTO

        curve |= {"scale": self.quantities, "range": partial(self.quantities, dimension=along)}
        return self.table(Fit, raw, tolerance=self.quantity, offset=offset, **curve)

    def measured_curve(
        self, raw: dict[str, Any], along: Dimension, dimension: Dimension
    ) -> list[list[float]]:
        """The two columns of a fit's file. Takes the keys that are about the file out of `raw`."""
        if faults := unknown_keys(raw, [*keys_of(Fit), *_FILE_KEYS]):
            raise CaseError(faults)
        if "at" in raw or "values" in raw:
            raise refusal("file", "takes the place of at and values; give one or the other.")
        if (against := raw["against"]) == (measure := raw["measure"]):
            raise refusal("measure", "is the same as against; name what is to be matched.")
        wanted, stated = {against: along, measure: dimension}, ["", ""]
        example = f'["{KINDS[along].usual}", "{KINDS[dimension].usual}"]'
        if (units := raw.pop("units", None)) is not None:
            with self.within("units"):
                if not isinstance(units, list) or len(units) != 2:
                    message = f"must list those of {against} and {measure}, such as {example}."
                    raise refusal("", message)
                stated = [*map(self.stated_unit, units, wanted.values())]
        other_way = f"; or give units = {example} beside file"
        return self.columns(raw, wanted, stated, other_way, MAX_CURVE_POINTS)

    def spread(self, dimension: Dimension, raw: Any) -> float | str:
        """A quantity or a percentage, which may have the ± of a drawing before it."""
        raw = _PLUS_MINUS.sub("", raw) if isinstance(raw, str) else raw
        return raw if share_in(raw) is not None else self.quantity(raw, dimension)

    def tolerance(self, case: Case, raw: Any) -> Tolerance | None:
        spread = partial(self.spread, self.parameter(case, Tolerance, raw))
        return self.table(Tolerance, raw, plus_minus=spread)

    def design(self, case: Case, raw: Any) -> Design | None:
        return self.table(
            Design,
            raw,
            minimize=partial(self.measure_name, case),
            maximize=partial(self.measure_name, case),
            variables=self.each(partial(self.variable, case)),
            requirements=self.each(partial(self.requirement, case)),
            fit=self.each(partial(self.fit, case)),
            tolerances=self.each(partial(self.tolerance, case)),
        )

    def sampled(self, case: Case, raw: Any) -> Sampled | None:
        dimension = self.parameter(case, Sampled, raw)
        single = dict.fromkeys(("min", "max", "mean"), partial(self.quantity, dimension=dimension))
        spread = partial(self.spread, dimension)
        values = partial(self.quantities, dimension=dimension)
        return self.table(Sampled, raw, values=values, std=spread, plus_minus=spread, **single)

    def study(self, case: Case, raw: Any) -> Study | None:
        parameters = self.each(partial(self.sampled, case))
        return self.table(
            Study, raw, measures=partial(self.measure_names, case), parameters=parameters
        )
