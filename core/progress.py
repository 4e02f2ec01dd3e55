"""Progress, messages and cancelling, in one object that is handed down the calls."""

from __future__ import annotations

import logging
from dataclasses import dataclass

from .errors import Cancelled


class Listener:
    """Receives what a computation has to say. This one passes it to Python's logging."""

    def advance(self, fraction: float) -> None:
        """Hear that `fraction` of the whole job is done; threads may tell it out of order."""

    def stage(self, name: str) -> None:
        """Hear what the job is busy with from now on."""

    def compiling(self) -> None:
        """Hear that the present stage is held up, as numba compiles a loop for the first time."""

    def note(self, text: str) -> None:
        logging.getLogger("landlore").info(text)

    def warn(self, text: str) -> None:
        logging.getLogger("landlore").warning(text)

    def cancelled(self) -> bool:
        return False


class Log(Listener):
    """Keeps each distinct note and warning, for the report."""

    def __init__(self) -> None:
        self.notes: list[str] = []
        self.warnings: list[str] = []

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)


class EchoingLog(Log):
    """Keeps what is said, and passes it on to the `progress` of a larger job."""

    def __init__(self, progress: Progress) -> None:
        super().__init__()
        self._progress = progress

    def advance(self, fraction: float) -> None:
        self._progress.update(fraction)

    def stage(self, name: str) -> None:
        self._progress.stage(name)

    def compiling(self) -> None:
        self._progress.listener.compiling()

    def note(self, text: str) -> None:
        if text not in self.notes:
            self._progress.note(text)
        super().note(text)

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self._progress.warn(text)
        super().warn(text)

    def cancelled(self) -> bool:
        return self._progress.listener.cancelled()


class MutedLog(Log):
    """Keeps what is said instead of telling `listener`, which still has the bar and can cancel."""

    def __init__(self, listener: Listener) -> None:
        super().__init__()
        self._listener = listener

    def advance(self, fraction: float) -> None:
        self._listener.advance(fraction)

    def cancelled(self) -> bool:
        return self._listener.cancelled()


@dataclass(frozen=True)
class Progress:
    """A stretch of the progress bar, from `start` to `stop`."""

    listener: Listener
    start: float = 0.0
    stop: float = 1.0

    def part(self, start: float, stop: float) -> Progress:
        """Return the progress of a step that fills `start`..`stop` of this stretch."""
        return Progress(self.listener, self._at(start), self._at(stop))

    def step(self, index: int, count: int) -> Progress:
        """Return the progress of one of `count` equal steps."""
        return self.part(index / count, (index + 1) / count)

    def still(self) -> Progress:
        """Return a progress for inner work that leaves the bar to its caller."""
        return self.part(0, 0)

    def muted(self, *, moving: bool = False) -> Progress:
        """Return a progress for trial fits: it says nothing, and is still unless `moving`."""
        return Progress(MutedLog(self.listener), self.start, self.stop if moving else self.start)

    def update(self, fraction: float) -> None:
        """Move the bar, and raise `Cancelled` if the user asked to stop."""
        self.check()
        self.listener.advance(self._at(fraction))

    def check(self) -> None:
        """Raise `Cancelled` if the user asked to stop. Call it at least once a second."""
        if self.listener.cancelled():
            raise Cancelled

    def stage(self, name: str) -> Progress:
        """Name the step that starts now, such as "Fitting the variogram", and return `self`."""
        self.listener.stage(name)
        return self

    def note(self, text: str) -> None:
        """Say what was done to the input: what was dropped, merged or resampled."""
        self.listener.note(text)

    def warn(self, text: str) -> None:
        """Say something that the user must know to trust the result."""
        self.listener.warn(text)

    def _at(self, fraction: float) -> float:
        return self.start + fraction * (self.stop - self.start)

    def __reduce__(self) -> tuple[type[Progress], tuple[Listener]]:
        # A listener cannot travel to another machine, so work sent there runs quietly.
        return Progress, (Listener(),)


QUIET = Progress(Listener())
