"""The design and study tables, whose numbers have the dimensions of what they are about."""

from functools import partial
from typing import Any

from jaxbeam.analysis.measures import find_measure
from jaxbeam.files.tables import Parser, Tables, as_name
from jaxbeam.files.values import expect_table, unknown_keys
from jaxbeam.model.case import Case
from jaxbeam.model.design import MAX_CURVE_POINTS, Design, Fit, Requirement, Variable
from jaxbeam.model.faults import CaseError, Fault, refusal
from jaxbeam.model.schema import Dimension, keys_of
from jaxbeam.model.study import Sampled, Study
from jaxbeam.optimize.fitting import against_fault
from jaxbeam.optimize.variables import numeric_key


def _dimension_of(case: Case, measure: str) -> Dimension:
    return find_measure(case, measure).dimension


def _names(raw: Any) -> list[str]:
    return [as_name(name) for name in (raw if isinstance(raw, list) else [raw])]


class Aims(Tables):
    def dimension(self, kind: type, raw: Any, subject: str, dimension_of: Parser) -> Dimension:
        """Of the parameter or measure that a table is about, and so of the table's numbers."""
        if subject not in expect_table(raw):
            known = [*keys_of(kind), "file", "columns"]
            raise CaseError([*unknown_keys(raw, known), Fault(subject, "is missing.")])
        try:
            return dimension_of(as_name(raw[subject]))
        except KeyError as error:
            raise refusal(subject, error.args[0]) from None
        except CaseError as error:
            raise refusal(subject, " ".join(error.faults[0]).strip()) from None

    def one_or_more(self, dimension: Dimension) -> Parser:
        return lambda raw: (self.quantities if isinstance(raw, list) else self.quantity)(
            raw, dimension
        )

    def share(self, raw: Any) -> float:
        return self.quantity(raw, Dimension.NUMBER)

    def variable(self, case: Case, raw: Any) -> Variable | None:
        bound = self.one_or_more(
            self.dimension(Variable, raw, "parameter", lambda n: numeric_key(case, n).dimension)
        )
        return self.table(Variable, raw, parameter=as_name, min=bound, max=bound)

    def requirement(self, case: Case, raw: Any) -> Requirement | None:
        dimension = self.dimension(Requirement, raw, "measure", partial(_dimension_of, case))
        limits = dict.fromkeys(("min", "max", "equals"), lambda raw: self.quantity(raw, dimension))
        factors = self.one_or_more(Dimension.NUMBER)
        return self.table(
            Requirement, raw, measure=as_name, at=factors, tolerance=self.share, **limits
        )

    def fit(self, case: Case, raw: Any) -> Fit | None:
        dimension = self.dimension(Fit, raw, "measure", partial(_dimension_of, case))
        raw = {"against": "load_factor"} | raw
        along = self.dimension(Fit, raw, "against", partial(_dimension_of, case))
        if fault := against_fault(case, as_name(raw["against"])):
            raise CaseError([fault])
        curve: dict[str, Parser] = {
            "at": lambda raw: self.quantities(raw, along, MAX_CURVE_POINTS),
            "values": lambda raw: self.quantities(raw, dimension, MAX_CURVE_POINTS),
        }
        if "file" in raw:
            if "at" in raw or "values" in raw:
                raise refusal("file", "takes the place of at and values; give one or the other.")
            if (against := as_name(raw["against"])) == (measure := as_name(raw["measure"])):
                raise refusal("measure", "is the same as against; name what is to be matched.")
            columns = self.columns(raw, {against: along, measure: dimension})
            raw, curve = raw | dict(zip(curve, columns, strict=True)), dict.fromkeys(curve, list)
        return self.table(Fit, raw, measure=as_name, against=as_name, tolerance=self.share, **curve)

    def design(self, case: Case, raw: Any) -> Design | None:
        return self.table(
            Design,
            raw,
            minimize=as_name,
            maximize=as_name,
            variables=self.each(partial(self.variable, case)),
            requirements=self.each(partial(self.requirement, case)),
            fit=self.each(partial(self.fit, case)),
        )

    def sampled(self, case: Case, raw: Any) -> Sampled | None:
        dimension = self.dimension(
            Sampled, raw, "parameter", lambda n: numeric_key(case, n).dimension
        )
        single = dict.fromkeys(
            ("min", "max", "mean", "std"), partial(self.quantity, dimension=dimension)
        )
        values = partial(self.quantities, dimension=dimension)
        return self.table(Sampled, raw, parameter=as_name, values=values, **single)

    def study(self, case: Case, raw: Any) -> Study | None:
        parameters = self.each(partial(self.sampled, case))
        return self.table(Study, raw, measures=_names, parameters=parameters)
