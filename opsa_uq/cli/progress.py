"""One bar for a whole command, which only moves forward."""

from __future__ import annotations

import sys
import threading
from collections.abc import Callable
from time import monotonic
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from rich.progress import Progress

_QUIET_SECONDS = 2.0
_SECONDS_BETWEEN_LINES = 10.0
# Stages yet to come are allowed as long as the earlier ones took, and at least this.
_LEAST_SECONDS_TO_COME = 20.0


class _Stage(NamedTuple):
    began: float
    first_done: int
    done: int
    expected_end: float


class Estimate:
    """How far a job has come.

    Its stages repeat and nest, and what one finds decides which come next, so no total is known.
    Each report therefore moves the bar through part of what is left of it: the time since the last
    report, as a share of the time that the job is then expected to take from there.
    """

    def __init__(self) -> None:
        self.share, self.doing = 0.0, "Reading"
        self._began = self._reported = monotonic()
        self._stages: dict[str, _Stage] = {}
        self._lock = threading.Lock()

    def update(self, name: str, done: int, total: int) -> None:
        with self._lock:
            now, stage = monotonic(), self._stages.get(name)
            if stage is None or done < stage.done:
                stage = _Stage(now, done, done, now)
            pace = (now - stage.began) / max(done - stage.first_done, 1)
            left = pace * max(total - done, 0)
            self._stages[name] = stage._replace(done=done, expected_end=now + left)
            longest = max(self._stages.values(), key=lambda stage: stage.expected_end)
            to_come = max(longest.began - self._began, _LEAST_SECONDS_TO_COME)
            expected = longest.expected_end + to_come - self._reported
            self.share += (1 - self.share) * (now - self._reported) / expected
            self._reported = now
            if done >= total:
                del self._stages[name]
            self.doing = name if done < total else "Working"

    @property
    def percent(self) -> int:
        return min(int(100 * self.share), 99)


class Display:
    """A bar in a terminal, and an occasional line anywhere else. For one thread."""

    def __init__(self, estimate: Estimate, say: Callable[[str, str], None]) -> None:
        self._estimate, self._say = estimate, say
        self._due = monotonic() + _QUIET_SECONDS
        self._bar: Progress | None = None

    def draw(self) -> None:
        if monotonic() < self._due:
            return
        percent, doing = self._estimate.percent, self._estimate.doing
        self._bar = self._bar or _started_bar()
        if self._bar:
            task = (self._bar.task_ids or [self._bar.add_task(doing, completed=percent)])[0]
            self._bar.update(task, completed=percent, description=doing, refresh=True)
        else:
            self._say("progress", f"about {percent}%; {doing.lower()}")
            self._due = monotonic() + _SECONDS_BETWEEN_LINES

    def clear(self) -> None:
        if self._bar:
            self._bar.stop()
            self._bar = None


def _started_bar() -> Progress | None:
    """None where a line cannot be drawn again."""
    if not sys.stderr.isatty():
        return None
    from rich.console import Console
    from rich.progress import BarColumn, Progress, SpinnerColumn, TaskProgressColumn, TextColumn

    console = Console(file=sys.stderr)
    if not console.is_interactive:
        return None
    columns = SpinnerColumn("line"), BarColumn(), TaskProgressColumn()
    bar = Progress(
        *columns,
        TextColumn("{task.description}", markup=False),
        console=console,
        auto_refresh=False,
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
    )
    bar.start()
    return bar
