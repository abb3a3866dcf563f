"""The public names, which `jaxbeam` imports on first use."""

from jaxbeam.analysis.solution import Solution
from jaxbeam.analysis.solve import SolveError, solve
from jaxbeam.casefile.reader import load
from jaxbeam.casefile.writer import save
from jaxbeam.exporters import export
from jaxbeam.model.beam import Beam, Copies
from jaxbeam.model.body import Body, Joint
from jaxbeam.model.case import Case
from jaxbeam.model.centerline import (
    Arc,
    Bezier,
    Chain,
    Corner,
    Cosine,
    Helix,
    Points,
    Spiral,
    Straight,
)
from jaxbeam.model.design import Design, Fit, Requirement, Tolerance, Variable
from jaxbeam.model.fatigue import Fatigue
from jaxbeam.model.faults import CaseError
from jaxbeam.model.load import Displacement, Distributed, Force, Gravity, Moment, Rotation
from jaxbeam.model.material import Material
from jaxbeam.model.profile import Profile
from jaxbeam.model.section import Circle, Custom, Rectangle, Tube
from jaxbeam.model.settings import Analysis, Solver
from jaxbeam.model.study import Sampled, Study
from jaxbeam.model.support import Support, Supports
from jaxbeam.optimize.design import design
from jaxbeam.optimize.result import DesignResult
from jaxbeam.report.study_folder import study
from jaxbeam.runtime.cache import keep_compiled_programs
from jaxbeam.runtime.notebook import announce_compiling_in_notebook
from jaxbeam.studies.result import StudyResult
from jaxbeam.studies.sensitivity import Sensitivity, sensitivity

__all__ = [
    "Analysis",
    "Arc",
    "Beam",
    "Bezier",
    "Body",
    "Case",
    "CaseError",
    "Chain",
    "Circle",
    "Copies",
    "Corner",
    "Cosine",
    "Custom",
    "Design",
    "DesignResult",
    "Displacement",
    "Distributed",
    "Fatigue",
    "Fit",
    "Force",
    "Gravity",
    "Helix",
    "Joint",
    "Material",
    "Moment",
    "Points",
    "Profile",
    "Rectangle",
    "Requirement",
    "Rotation",
    "Sampled",
    "Sensitivity",
    "Solution",
    "SolveError",
    "Solver",
    "Spiral",
    "Straight",
    "Study",
    "StudyResult",
    "Support",
    "Supports",
    "Tolerance",
    "Tube",
    "Variable",
    "design",
    "export",
    "load",
    "save",
    "sensitivity",
    "solve",
    "study",
]  # fmt: skip

keep_compiled_programs()
announce_compiling_in_notebook()
