"""The curve of table 3 by single shooting, with Diffrax and Optimistix under `jit`."""

from collections.abc import Callable, Iterable
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
import optimistix

from experiments.benchmarks.timing import fastest

STEPS = 10
STEP_COUNTS, TOLERANCES = np.arange(14.0, 49), 10 ** -np.arange(7, 10.1, 0.25)
ROOT_TOLERANCES = 10 ** -np.arange(2, 9.1, 0.5)


class Leaf(NamedTuple):
    """In SI units. The gradient is by the first three."""

    thickness: Any
    length: Any
    force: Any
    youngs_modulus: Any
    width: Any


class Method(NamedTuple):
    solver: str
    is_adaptive: bool
    root_finder: str


# Dopri8 needs only four steps, but as XLA compiles it, it is five times as slow as these.
METHODS = tuple(
    Method(*own) for own in product(("Tsit5", "Dopri5"), (False, True), ("Chord", "Newton"))
)


class Accuracy(NamedTuple):
    """Traced, so that the search compiles each method only once."""

    fineness: Any
    """The tolerance of adaptive steps, or else the number of equal ones."""
    root_tolerance: Any


def _tip(method: Method, accuracy: Accuracy, root_moment: jax.Array, load: jax.Array) -> jax.Array:
    """The angle, the moment and the deflection, which need no other state."""

    def slope(_: jax.Array, state: jax.Array, load: jax.Array) -> jax.Array:
        return jnp.stack([state[1], -load * jnp.cos(state[0]), jnp.sin(state[0])])

    if method.is_adaptive:
        first, control = 0.1, diffrax.PIDController(accuracy.fineness, accuracy.fineness)
    else:
        first, control = 1 / accuracy.fineness, diffrax.ConstantStepSize()
    return diffrax.diffeqsolve(
        diffrax.ODETerm(slope),
        getattr(diffrax, method.solver)(),
        t0=0.0,
        t1=1.0,
        dt0=first,
        y0=jnp.stack([0.0, root_moment, 0.0]),
        args=load,
        stepsize_controller=control,
        adjoint=diffrax.ForwardMode(),
        throw=False,
    ).ys[0]


def _last_load(leaf: Leaf) -> jax.Array:
    return 12 * leaf.force * leaf.length**2 / (leaf.youngs_modulus * leaf.width * leaf.thickness**3)


def _follow(method: Method, accuracy: Accuracy, leaf: Leaf) -> tuple[jax.Array, jax.Array]:
    """The last moment at the root, and the tip's deflection over the length at each step."""
    tip, loads = partial(_tip, method, accuracy), _last_load(leaf) * np.arange(1, STEPS + 1) / STEPS
    finder = getattr(optimistix, method.root_finder)(*[accuracy.root_tolerance] * 2)

    def step(last: tuple[jax.Array, jax.Array], load: jax.Array) -> tuple[Any, jax.Array]:
        secant = 2 * last[1] - last[0]
        root = optimistix.root_find(lambda *own: tip(*own)[1], finder, secant, load, throw=False)
        return (last[1], root.value), tip(root.value, load)[2]

    # So that the first secant gives the moment of the linear theory.
    (_, moment), tips = jax.lax.scan(step, (-loads[0], jnp.zeros(())), loads)
    return moment, tips


def curve(method: Method, accuracy: Accuracy, leaf: Leaf) -> jax.Array:
    return _follow(method, accuracy, leaf)[1]


def curve_and_gradient(method: Method, accuracy: Accuracy, leaf: Leaf) -> tuple[jax.Array, Any]:
    """Of the last deflection. Only the last root is differentiated, implicitly and forwards."""
    moment, tips = _follow(method, accuracy, leaf)

    def last_tip(numbers: jax.Array) -> jax.Array:
        return _tip(method, accuracy, numbers[0], _last_load(Leaf(*numbers[1:], *leaf[3:])))

    _, moments, deflections = jax.jacfwd(last_tip)(jnp.stack([moment, *leaf[:3]]))
    return tips, deflections[1:] - deflections[0] * moments[1:] / moments[0]


class Tuned(NamedTuple):
    method: Method
    settings: str
    run: Callable[[], Any]


def tuned(
    function: Callable[..., Any],
    leaf: Leaf,
    is_accurate: Callable[[Any], bool],
    methods: Iterable[Method] = METHODS,
) -> Tuned:
    """The fastest of the methods, each as coarse and loose as is accurate enough."""
    found, leaf = [], jax.device_put(leaf)
    for method in methods:
        program = jax.jit(partial(function, method)).lower(Accuracy(1.0, 1.0), leaf).compile()

        def run(accuracy: Accuracy, program: Any = program) -> Any:
            return jax.block_until_ready(program(accuracy, leaf))

        tried = product(TOLERANCES if method.is_adaptive else STEP_COUNTS, ROOT_TOLERANCES)
        accuracies = (Accuracy(float(fineness), float(root)) for fineness, root in tried)
        if accuracy := next((own for own in accuracies if is_accurate(run(own))), None):
            steps = "tol {:.1e}" if method.is_adaptive else "{:.0f} equal steps"
            settings = (
                f"{method.solver}, {steps.format(accuracy.fineness)}, forward mode, "
                f"{method.root_finder} from the secant, tol {accuracy.root_tolerance:.0e}"
            )
            found.append(Tuned(method, settings, partial(run, jax.device_put(accuracy))))
    return fastest({own: own.run for own in found}, rounds=50)
