"""The public names, their arguments and their defaults. A release may add to these, and no more."""

import dataclasses
import inspect
import re
from operator import attrgetter

import pytest
from reference import ENTRIES

import jaxbeam as jb
from jaxbeam.analysis.warnings import Warning
from jaxbeam.measures.stability import CriticalPoint
from jaxbeam.model.faults import Fault
from jaxbeam.optimize.result import Misfit, RequirementResult

CALLS = """
Analysis(*, steps=10, samples=201, modes=0, stretch=True, shear=True, linear=False,
    plane_strain=False, plate=False, curvature_correction=True, model='auto', path='load')
Arc(*, heading=0.0, radius, sweep)
Beam(*, start=None, end=None, material=None, section=None, centerline=None, origin=None, to=None,
    direction=None, normal=None, copies=None)
Bezier(*, heading=0.0, x, y, weights=None, degree=3)
Body(*, mass=None, center=None, inertia=None, outline=None, at=(0.0, 0.0), support='free')
Case(*, material=None, section=None, centerline=None, bodies=None, beams=None, joints=None,
    supports=<factory>, loads=(), probes=None, analysis=<factory>, solver=<factory>, fatigue=None,
    design=None, study=None, title='', si=True)
Case.get(parameter)
Case.replace(changes)
Chain(*, heading=0.0, pieces)
Circle(*, shear_factor=None, twist=None, diameter)
Copies(*, count=None, step=None, about=None, angle=None, mirror=None)
Corner(corner)
Cosine(*, heading=0.0, span, rise, half=False)
Custom(*, shear_factor=None, twist=None, area, i_in_plane, i_out_of_plane=None,
    torsion_constant=None)
Design(*, minimize=None, maximize=None, variables=(), requirements=(), fit=(), tolerances=(),
    starts=1, seed=0)
Displacement(*, on=None, preload=False, load_case=None, at=1, x=None, y=None, z=None)
Distributed(*, on=None, preload=False, load_case=None, x=0.0, y=0.0, z=None)
Fatigue(*, between=(0.0, 1.0), criterion='goodman', notch_factor=1.0)
Fit(measure, *, against='load_factor', at, values, tolerance=None, scale=None, offset=None,
    range=None, load_case=None)
Force(*, on=None, preload=False, load_case=None, at=1.0, x=0.0, y=0.0, z=None, follower=False)
Gravity(*, on=None, preload=False, load_case=None, x=0.0, y=0.0, z=None)
Helix(*, heading=0.0, radius, pitch, turns)
Joint(type, *, between, at, axis=None, spring=None)
Material(*, name=None, youngs_modulus=None, poisson_ratio=None, shear_modulus=None, density=None,
    yield_strength=None, tensile_strength=None, fatigue_strength=None)
Moment(*, on=None, preload=False, load_case=None, at=1.0, x=None, y=None, z=0.0)
Points(*, heading=0.0, x, y, z=None, tolerance=None)
Profile(values, *, u=None, interpolation='linear')
Profile.__call__(u)
Rectangle(*, shear_factor=None, twist=None, thickness, width, fillet=None)
Requirement(measure, *, at=None, equals=None, min=None, max=None, tolerance=None, load_case=None)
Rotation(*, on=None, preload=False, load_case=None, at=1, x=None, y=None, z=None)
Sampled(parameter, *, min=None, max=None, mean=None, std=None, plus_minus=None, values=None,
    points=None)
Solution.compliance(body='end')
Solver(*, tolerance=1e-08, segments=None, bounds=None, method='dopri8')
Spiral(*, heading=0.0, inner_radius, outer_radius, turns)
Straight(*, heading=0.0, length)
Study(*, method='monte-carlo', samples=None, seed=0, measures=(), load_case=None, parameters=())
Support(type=None, *, mass=None, center=None, inertia=None, outline=None, hold=None, spring=None,
    about=None)
Supports(*, start='clamped', end='free')
Tolerance(parameter, *, plus_minus)
Tube(*, shear_factor=None, twist=None, diameter, wall)
Variable(parameter, *, min, max, points=None, interpolation=None)
design(case, *, optimizer=None, max_iterations=1000)
export(case, path, *, units=None, load_case=None, kerf=0.0, flat=False)
load(path)
save(case, path)
sensitivity(case, *, of=(), wrt=(), load_case=None)
solve(case, *, load_case=None)
study(case, *, out=None, scheduler=None)
"""
SIGNATURES = dict(re.findall(r"^(\S+?)\((.*)\)$", CALLS.replace("\n    ", " "), re.MULTILINE))
MEMBERS = {
    "Case": "get replace",
    "Profile": "__call__",
    "Solution": "ok __getitem__ keys fields compliance modes warnings critical_points plot "
    "to_pandas",
    "DesignResult": "ok plot to_pandas",
    "Sensitivity": "relative along plot to_pandas",
    "StudyResult": "__getitem__ keys plot to_pandas",
    "CaseError": "",
    "SolveError": "",
}
FIELDS = {
    jb.DesignResult: "case solution variables objective requirements fit iterations "
    "starts_agreeing warnings starts conflicting load_cases",
    RequirementResult: "measure value met relation target missed_by load_factor load_case corner",
    Misfit: "measure against rms worst relative offset points load_case",
    jb.Sensitivity: "solution",
    jb.StudyResult: "samples solves failed failures measures requirements share_met "
    "share_met_interval warnings",
    jb.CaseError: "faults source",
    jb.SolveError: "message solution",
    Fault: "place message",
    Warning: "code message",
    CriticalPoint: "kind load_factor",
}
"""Of what is returned or raised, in their order."""


def public_parameters(function):
    given = inspect.signature(function).parameters.values()
    return [own for own in given if own.name != "self" and not own.name.startswith("_")]


def arguments(function):
    bare = [own.replace(annotation=own.empty) for own in public_parameters(function)]
    return str(inspect.Signature(bare))[1:-1]


def test_the_names_are_these_and_the_reference_has_each_once():
    names = sorted({name for name in SIGNATURES if "." not in name} | set(MEMBERS))
    assert sorted(jb.__all__) == dir(jb) == names
    assert sorted(ENTRIES) == [(name, MEMBERS.get(name, "").split()) for name in names]


@pytest.mark.parametrize("name", SIGNATURES)
def test_arguments_keep_their_names_order_and_defaults(name):
    assert arguments(attrgetter(name)(jb)) == SIGNATURES[name]


@pytest.mark.parametrize("kind", FIELDS, ids=lambda kind: kind.__name__)
def test_results_keep_their_fields(kind):
    assert [own.name for own in public_parameters(kind)] == FIELDS[kind].split()


@pytest.mark.parametrize("name", [name for name in jb.__all__ if name[0].isupper()])
def test_no_member_looks_public_unless_the_reference_lists_it(name):
    kind = getattr(jb, name)
    ours = [base for base in kind.__mro__ if base.__module__.startswith("jaxbeam.")]
    members = {own for base in ours for own in vars(base) if not own.startswith("_")}
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    listed = {own for own in MEMBERS.get(name, "").split() if not own.startswith("_")}
    assert members - {field.name for field in fields} == listed
