"""The benchmark's clock, and its check of a contender."""

import statistics
import time
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, TypeVar

Name = TypeVar("Name", bound=Hashable)
Work = Callable[[], object]


class WrongAnswer(RuntimeError):
    """A contender is not as accurate as it must be, so its time means nothing."""


def checked(what: str, error: float, allowed: float) -> float:
    if not error <= allowed:  # NaN fails too
        raise WrongAnswer(f"{what} is off by {error:.2e}, and {allowed:.2e} is allowed.")
    return float(error)


def seconds_of(work: Work) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def median_seconds(
    contenders: Mapping[Name, Work],
    rounds: int,
    repeats: int = 1,
    prepare: Mapping[Name, Work] | None = None,
) -> dict[Name, float]:
    """The contenders take turns, so that a busy machine slows them alike.

    A turn is the contender's `prepare`, which is not timed, and then `repeats` runs. With three,
    the median is of runs that find the processor's cache warm, as they would in a user's loop.
    """
    times: dict[Name, list[float]] = {name: [] for name in contenders}
    for _ in range(rounds):
        for name, work in contenders.items():
            if prepare and name in prepare:
                prepare[name]()
            times[name] += [seconds_of(work) for _ in range(repeats)]
    return {name: statistics.median(values) for name, values in times.items()}


def take_turns(
    designers: Sequence[Callable[[float], Any]], targets: Sequence[float]
) -> list[tuple[float, list[Any]]]:
    """The median time of each, and its designs. With a new target a turn, nothing is remembered."""
    times, designs = [[] for _ in designers], [[] for _ in designers]
    for target in targets:
        for index, design in enumerate(designers):
            start = time.perf_counter()
            designs[index].append(design(target))
            times[index].append(time.perf_counter() - start)
    return list(zip(map(statistics.median, times), designs, strict=True))


def fastest(contenders: Mapping[Name, Work], rounds: int = 5) -> Name:
    if not contenders:
        raise WrongAnswer("None of the peer's settings is accurate enough.")
    times = median_seconds(contenders, rounds)
    return min(times, key=times.__getitem__)
