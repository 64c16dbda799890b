"""A line of progress on standard error, which terminals and notebooks both redraw."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_QUIET_SECONDS: float = 1.0
_PERIOD_SECONDS: float = 0.2
_BAR_WIDTH: int = 20


def _is_watched() -> bool:
    return sys.stderr is not None and (sys.stderr.isatty() or type(sys.stderr).__module__.startswith("ipykernel"))


@contextmanager
def shown(progress: bool | None) -> Iterator[Callable[[str, str, float | None], None]]:
    """With None, a run shows its progress once it has taken a second, if someone is watching."""
    start, width = time.monotonic(), 0
    is_on = _is_watched() if progress is None else progress
    due = start + (_QUIET_SECONDS if progress is None else 0)

    def show(stage: str, detail: str, fraction: float | None) -> None:
        nonlocal due, width
        now = time.monotonic()
        if is_on and now >= due:
            bar = "" if fraction is None else f" [{'#' * round(fraction * _BAR_WIDTH):<{_BAR_WIDTH}}]"
            line = f"flowclust: {now - start:.0f} s, {stage}{bar} {detail}"
            print("\r" + line.ljust(width), end="", file=sys.stderr, flush=True)
            due, width = now + _PERIOD_SECONDS, max(width, len(line))

    try:
        yield show
    finally:
        if width:
            print("\r" + " " * width + "\r", end="", file=sys.stderr, flush=True)
