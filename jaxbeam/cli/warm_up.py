"""`jaxbeam warm-up`."""

from jaxbeam.analysis.preparing import any_case, prepare_solve
from jaxbeam.cli.running import set_up
from jaxbeam.io.console import INPUT_AT_FAULT, Interruption, progress, say, tell
from jaxbeam.optimize.preparing import prepare_rates
from jaxbeam.runtime import cache, compiling

_MODELS = ("planar", "spatial")


def warm_up_designs(model: str) -> None:
    """So that no later design of this model waits for more than its own small kernel."""
    with progress(f"Preparing for other {model} designs"):
        compiling.once(f"{model} rates", lambda: prepare_rates(model))


def warm_up_command() -> int:
    set_up()
    if fault := cache.fault():
        tell(f"Nothing was compiled, since nothing can be kept: {fault}")
        return INPUT_AT_FAULT
    with Interruption() as interruption:
        try:
            for model in _MODELS:
                with progress(f"Preparing for {model} cases"):
                    prepare_solve(any_case(model))
                    prepare_rates(model)
                    compiling.finish_compiling()
                warm_up_designs(model)
                say(f"The kernels for {model} cases are ready.")
        except KeyboardInterrupt:
            tell("Interrupted. What was compiled so far is kept.")
            return interruption.exit_status
    say(f"They are kept in {cache.cache_folder()}")
    return 0
