"""Showing a long search's progress on standard error. A quick one shows nothing."""

import contextlib
import sys
from collections.abc import Iterator
from time import monotonic

from mcsim.engine.progress import clock
from mcsim.estimators.averaging.progress import listener

_QUIET = 2.0  # seconds before the first report
_TERMINAL_GAP, _LOG_GAP = 0.25, 15.0  # and between reports


@contextlib.contextmanager
def showing_progress(name: str) -> Iterator[None]:
    terminal = sys.stderr.isatty()
    started = monotonic()
    due, widest = started + _QUIET, 0
    first: tuple[float, float] | None = None  # the pace is measured from here, after compiling

    def show(share: float) -> None:
        nonlocal due, widest, first
        now = monotonic()
        since, share_then = first = first or (now, share)
        if now < due or not share_then < share < 1:
            return
        left = (1 - share) * (now - since) / (share - share_then)
        line = f"{name}: {share:.0%} of the search, about {clock(left)} left"
        due, widest = now + (_TERMINAL_GAP if terminal else _LOG_GAP), max(widest, len(line))
        print(line.ljust(widest), end="\r" if terminal else "\n", file=sys.stderr, flush=True)

    token = listener.set(show)
    try:
        yield
    finally:
        listener.reset(token)
        if terminal and widest:
            print(" " * widest, end="\r", file=sys.stderr, flush=True)
