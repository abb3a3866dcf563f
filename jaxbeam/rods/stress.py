"""The stresses within one section, from the loads on it."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxbeam.model.shapes import Fibre, Resultants, Solid, Sweep, safe_sqrt
from jaxbeam.shooting.peak import greatest, peak

# Each is a |σ| + sqrt(b σ² + c τ²) for its (a, b, c), so one compiled program serves them all.
CRITERIA = {
    "stress.von_mises": np.array([0.0, 1.0, 3.0]),
    "stress.principal": np.array([0.5, 0.25, 1.0]),
    "stress.tresca": np.array([0.0, 1.0, 4.0]),
}


_NORMAL, _SHEAR = np.array([0.0, 1.0, 0.0]), np.array([0.0, 0.0, 1.0])


class LoadedSection(NamedTuple):
    shape: Solid
    loads: Resultants
    curvature: tuple[Array, Array]
    """Towards the section's y and z."""

    def stresses(self, fibre: Fibre) -> tuple[Array, Array]:
        return self.shape.stresses(self.loads, self.curvature, fibre)


def _equivalent(section: LoadedSection, fibre: Fibre, criterion: Array) -> Array:
    normal, shear = section.stresses(fibre)
    square = criterion[1] * normal**2 + criterion[2] * shear**2
    return criterion[0] * abs(normal) + safe_sqrt(square)


def worst_in_section(section: LoadedSection, criterion: Array) -> Array:
    def along(sweep: Sweep) -> Array:
        def at(inputs: tuple[LoadedSection, Array, Array], place: Array) -> Array:
            section, criterion, label = inputs
            return _equivalent(section, sweep.fibre(section.shape, label, place), criterion)

        if len(sweep.labels) == 1:  # each `vmap` traces the search once more
            return peak(at, (section, criterion, sweep.labels[0]))[None]
        return jax.vmap(lambda label: peak(at, (section, criterion, label)))(
            jnp.asarray(sweep.labels)
        )

    planar = section.loads.torque is None
    candidates = [along(sweep) for sweep in section.shape.sweeps(planar)]
    if not planar and (landmarks := section.shape.landmarks(section.loads)) is not None:
        candidates.append(_equivalent(section, landmarks, criterion))
    return greatest(jnp.concatenate(candidates))


def _principal_stresses(section: LoadedSection) -> tuple[Array, Array]:
    """At the fibre of highest normal stress; of two alike, the one in tension."""
    loads = Resultants(*(0.0 if load is None else load for load in section.loads))
    bending = jnp.stack([-loads.moment_z, loads.moment_y])
    shear = jnp.stack([loads.shear_y, loads.shear_z]) * section.shape.extent[0]
    # Where the moment passes through zero, keep to the fibre of the stations beside it.
    unbent = abs(bending).max() <= 1e-6 * (abs(loads.torque) + abs(shear).max())
    direction = jnp.where(unbent, shear, bending)
    direction = jnp.where(abs(direction).max() > 0, direction, jnp.array([1.0, 0.0]))
    fibres = jax.vmap(section.shape.outermost)(jnp.stack([direction, -direction]))
    normal, shear = section.stresses(fibres)
    highest = jnp.argmax(abs(normal) + 1e-7 * normal)
    centre = normal[highest] / 2
    radius = safe_sqrt(centre**2 + shear[highest] ** 2)
    return centre + radius, centre - radius


def section_fields(section: LoadedSection) -> dict[str, Array]:
    everything = Resultants._fields
    parts = {
        "stress.bending": (("moment_y", "moment_z"), _NORMAL),
        "stress.torsion": (("torque",), _SHEAR),
    }
    parts |= {name: (everything, criterion) for name, criterion in CRITERIA.items()}
    loads = Resultants(
        *(
            None if load is None else load * np.array([name in kept for kept, _ in parts.values()])
            for name, load in zip(everything, section.loads, strict=True)
        )
    )
    worst = jax.vmap(
        lambda loads, criterion: worst_in_section(section._replace(loads=loads), criterion)
    )(loads, jnp.stack([criterion for _, criterion in parts.values()]))
    sigma1, sigma2 = _principal_stresses(section)
    return dict(zip(parts, worst, strict=True)) | {"stress.sigma1": sigma1, "stress.sigma2": sigma2}
