"""The time and the cores that a check may take, and how it ends when time or memory runs out."""

import time
from dataclasses import dataclass


class OutOfTime(Exception):
    """The time limit came before a decision."""


class OutOfRoom(Exception):
    """A proof would have to hold more than its cap, and can forget none of it. The text names what."""


@dataclass
class Effort:
    """The clock, the most threads, and a count of what the proofs took."""

    deadline: float
    threads: int = 1
    hints: int = 0
    points: int = 0
    sketches: int = 0
    boxes: int = 0
    scored: int = 0

    def seconds_left(self) -> float:
        left = self.deadline - time.monotonic()
        if left <= 0:
            raise OutOfTime
        return left
