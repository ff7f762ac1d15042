"""The time that a search has left, and its progress on stderr."""

import sys
import time

import numpy as np

_QUIET = 3.0  # seconds before a search shows its progress unasked


class Clock:
    def __init__(self, seconds: float, progress: bool | None) -> None:
        self.started, self.shown = time.monotonic(), False
        self.deadline = self.started + seconds
        self._due = self.started + {None: _QUIET, True: 0.0, False: np.inf}[progress]

    @property
    def left(self) -> float:
        return self.deadline - time.monotonic()

    def reserve(self, share: float, kept: float = 0.0) -> float:
        """The seconds that remain once this share is spent of all but those `kept`."""
        return kept + (1 - share) * (self.left - kept) if self.left < np.inf else 0.0

    def show(self, found: str) -> None:
        """One line, rewritten as the search goes."""
        if (now := time.monotonic()) >= self._due:
            line = f"\rChoosing the burns, {now - self.started:.0f} s: {found}"
            print(line.ljust(70), end="", file=sys.stderr, flush=True)
            self._due, self.shown = now + 1.0, True
