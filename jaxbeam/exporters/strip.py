"""The unloaded part as plain numbers, sampled finely enough to draw straight lines between."""

from typing import Any, NamedTuple

import numpy as np

from jaxbeam.assembly.part import PlacedBeam
from jaxbeam.exporters.refusals import SURVEY
from jaxbeam.exporters.scales import FileUnits
from jaxbeam.model import parameters
from jaxbeam.model.case import Case
from jaxbeam.model.centerline import too_tight
from jaxbeam.model.faults import CaseError, Fault, refusal
from jaxbeam.model.profile import Formula, breaks_of, values_at
from jaxbeam.model.schema import all_rules, broken
from jaxbeam.runtime.arrays import on_host, xp

MAX_SAMPLES = 2_000_000
HAIR = 1e-13
"""A step in u that clears rounding, to look at one side of a break."""


class CrossSections(NamedTuple):
    """Cross-sections at the places `u`. Lengths are in the file's unit."""

    u: np.ndarray
    centre: np.ndarray
    tangent: np.ndarray
    curvature: np.ndarray
    thickness: np.ndarray
    profiles: dict[str, np.ndarray]
    """By parameter name, in the units of the case."""

    def edges(self) -> np.ndarray:
        """The points of the left edge, and of the right."""
        reach = self.tangent[:, ::-1] * [-1, 1] * self.thickness[:, None] / 2
        return np.stack([self.centre + reach, self.centre - reach])


class Strip:
    """A planar beam of rectangular section, in its centerline's own axes.

    `breaks` are the places inside it where something is not smooth. `samples` has a section on
    either side of each, and no more than a tenth of `tolerance` is lost between two sections.
    """

    def __init__(
        self, case: Case, scales: FileUnits, beam: PlacedBeam, follows_width: bool = False
    ) -> None:
        self.scale, self.unit, self._follows_width = scales.length, scales.unit, follows_width
        self._centerline, self._curve, prefix = beam.centerline, beam.curve, f"{beam.full.place}."
        if faults := broken(all_rules(self._centerline, "centerline")):
            raise CaseError(faults)
        self._profiles = {name.removeprefix(prefix): own for name, own in beam.profiles.items()}
        keys = {
            name.removeprefix(prefix): parameters.find(case, name)[1]
            for name, own in beam.profiles.items()
            if isinstance(own, Formula)
        }
        self._must_be_positive = {place: bool(key and key.positive) for place, key in keys.items()}
        self.length, joints = float(self._curve.length) * scales.length, self._curve.breaks

        survey = self.at(SURVEY)
        self._check_profiles(survey)
        found = [
            self._jumps(place, survey) if isinstance(profile, Formula) else breaks_of(profile)
            for place, profile in self._profiles.items()
        ]
        breaks = np.sort(np.concatenate([np.asarray(joints), *map(np.asarray, found)]))
        # Breaks that differ by rounding are one, as a step that is meant to lie on a corner.
        breaks = breaks[(np.diff(breaks, prepend=0) > 1e-10) & (breaks < 1 - 1e-10)]
        self.breaks = breaks

        seeds = self.at(self._seeds(np.sort(np.concatenate([joints, *found]))))
        self.tolerance = min(scales.micrometre, 1e-3 * float(seeds.thickness.min()))
        self.samples = self.at(self._refined(seeds.u))
        self._check_profiles(self.samples)
        self._check_bends()

    def at(self, u: np.ndarray) -> CrossSections:
        station: Any = on_host(self._curve.at(xp.asarray(u)))
        values = {p: np.asarray(values_at(f, xp.asarray(u))) for p, f in self._profiles.items()}
        return CrossSections(
            u,
            station.position[:, :2] * self.scale,
            station.tangent[:, :2],
            station.curvature / self.scale,
            values["section.thickness"] * self.scale,
            values,
        )

    def before_breaks(self) -> np.ndarray:
        """The index of the last sample before each break."""
        return np.searchsorted(self.samples.u, self.breaks) - 1

    def _check_profiles(self, sections: CrossSections) -> None:
        """`shape_faults` looks at a few hundred places, and a function of u may dip between two."""
        faults = []
        for place, must_be_positive in self._must_be_positive.items():
            if not np.isfinite(values := sections.profiles[place]).all():
                faults.append(Fault(place, "must be finite all along the beam."))
            elif must_be_positive and values.min() <= 0:
                faults.append(Fault(place, "must be positive all along the beam."))
        if faults:
            raise CaseError(faults)

    def _check_bends(self) -> None:
        """Likewise a spline may have a narrow peak of curvature."""
        samples = self.samples
        tight = ~(abs(samples.curvature) * samples.thickness < 2)
        if self._centerline and tight.any():
            found = f"bends so tightly at u = {samples.u[tight][0]:.4g} that the outline crosses"
            raise refusal("centerline", f"{found} itself; {too_tight(self._centerline)}")

    def _jumps(self, place: str, survey: CrossSections) -> np.ndarray:
        """Where a function of u is not continuous, by bisection of its sudden changes."""
        values = survey.profiles[place]
        change, slight = abs(np.diff(values)), 1e-6 * abs(values).max()
        beside = np.pad(change, 1, mode="reflect")
        sudden = np.flatnonzero(change > 1.5 * np.minimum(beside[:-2], beside[2:]) + slight)
        if not sudden.size:
            return np.zeros(0)
        low, high = survey.u[sudden], survey.u[sudden + 1]
        first, last = values[sudden], values[sudden + 1]
        while (high - low).max() > HAIR / 10:
            middle = (low + high) / 2
            value = self.at(middle).profiles[place]
            early = abs(value - first) > abs(last - value)
            low, first = np.where(early, low, middle), np.where(early, first, value)
            high, last = np.where(early, middle, high), np.where(early, value, last)
        return low[abs(last - first) > slight]

    def _seeds(self, unmerged: np.ndarray) -> np.ndarray:
        """Evenly spaced places in each smooth span, as fine as the survey and at least nine."""
        ends = np.append(self.breaks - HAIR, 1.0)
        last_merged = np.searchsorted(unmerged, np.minimum(ends, 1 - 1e-10)) - 1
        starts = np.append(unmerged + HAIR, 0.0)[last_merged]
        counts = np.maximum(8, np.ceil((ends - starts) * SURVEY.size)).astype(int) + 1
        return np.concatenate(
            [np.linspace(*span) for span in zip(starts, ends, counts, strict=True)]
        )

    def _edges(self, u: np.ndarray) -> np.ndarray:
        sections = self.at(u)
        widths = np.outer(sections.profiles["section.width"] * self.scale / 2, [0.0, 1.0])
        return np.concatenate([sections.edges(), widths[None] * self._follows_width])

    def _refined(self, u: np.ndarray) -> np.ndarray:
        """Halve the intervals until both edges pass close to the middle of their chords."""
        smooth = np.diff(np.searchsorted(self.breaks, u)) == 0
        places, low, high = [u], u[:-1][smooth], u[1:][smooth]
        while low.size:
            middle = (low + high) / 2
            first, between, last = (self._edges(place) for place in (low, middle, high))
            stray = np.linalg.norm(between - (first + last) / 2, axis=2).max(axis=0)
            coarse = ~(stray < self.tolerance / 10) & (high - low > HAIR)
            places.append(middle[coarse])
            if sum(map(len, places)) > MAX_SAMPLES:
                raise refusal(
                    "centerline",
                    f"needs more than {MAX_SAMPLES:,} points to be drawn within "
                    f"{self.tolerance:.2g} {self.unit}; check its size and the least thickness.",
                )
            low = np.concatenate([low[coarse], middle[coarse]])
            high = np.concatenate([middle[coarse], high[coarse]])
        return np.sort(np.concatenate(places))
