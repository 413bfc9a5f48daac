"""The hook by which a generator or an estimator refuses a bad design before a run starts."""

from collections.abc import Callable
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])


def checked_by(check: Callable[..., object]) -> Callable[[Function], Function]:
    """Attach a quick `check` to a generator or an estimator, as its attribute `check`.

    Before a run, the driver calls it in every cell: a generator's with the generator's keyword
    arguments, and an estimator's with one data set and the estimator's options. Defaults are
    filled in, and there is no `rng`. An `InputError` stops the run. A check is also the place to
    compile kernels, so that workers find them cached.
    """

    def attach(function: Function) -> Function:
        function.check = check  # type: ignore[attr-defined]
        return function

    return attach


def checked_by_trial(estimator: Function) -> Function:
    """The check of an estimator so quick that it can simply be tried, once in each cell."""
    return checked_by(estimator)(estimator)
