"""The lengths of a run."""

from dataclasses import dataclass
from typing import NamedTuple


@dataclass(frozen=True)
class Plan:
    draws: int
    warmup: int
    thin: int
    chains: int
    seed: int
    batch: int = 0  # if not 0, a chain's draws go to the checkpoint whenever it has so many
    searching: int = 0  # the warm-up whose cost the search is in proportion to
    open_ended: bool = False  # whether a failed check may lead to another round
    tempered: bool | None = None  # None leaves it to what the search finds

    @property
    def until_passed(self) -> bool:
        """Whether the run began without lengths, and with rounds in mind."""
        return self.tempered is not None

    @property
    def held(self) -> int:
        """The draws in a chain's memory: at most a batch unsaved, and a batch in the making."""
        return 2 * self.batch or self.draws

    @property
    def copies(self) -> int:
        """Of the draws in memory, since a round is checked on a copy."""
        return 1 + (self.open_ended and not self.batch)

    @property
    def iterations(self) -> int:
        return self.warmup + self.draws * self.thin


class Need(NamedTuple):
    """What a round's draws lack."""

    shortfall: float  # roughly how many times longer they would have to be; up to 1 if they pass
    modes: bool  # the chains put some nodes in different places
    rival: bool  # a layout that may hold real mass is never visited


def thousands(seconds: float, cost: float, fewest: int, most: int) -> int:
    """The thousands of iterations that fit in so many nominal seconds."""
    return min(max(round(seconds / cost / 1000), fewest), most)
