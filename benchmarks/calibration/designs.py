"""Life tests, each set by how it ends, its expected failures and its units."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize

import jaxrel as rel
from calibration.cells import FEWER, SAMPLES, Cell, Draw, Method, Samples, ask, judge, repeated

ROWS = 20, 200  # samples are padded to one of these, since each number of rows is a new program
INSPECTIONS = 4
SIZES = (2, 20), (5, 20), (10, 20), (25, 200), (100, 200)  # failures, and units
ENDINGS = "failure", "clock", "random"


class Design(NamedTuple):
    """A test of `units`, of which `failures` fail, exactly or on average.

    | ending      | survivors leave                                                       |
    | failure     | at the last failure (Type II)                                         |
    | progressive | in equal numbers at each failure                                      |
    | clock       | at one time (Type I)                                                  |
    | random      | each at its own time, uniform from 0, as in a fleet that grows evenly |
    | inspected   | at one time, and failures are counted in four equal intervals         |

    A test with fewer than `least` failures is replaced by another.
    """

    ending: str
    failures: int
    units: int = 20
    least: int = 2

    def __str__(self) -> str:
        return f"{self.ending}, {self.failures} of {self.units}"

    @property
    def samples(self) -> int:
        """How many tests a cell can afford."""
        is_long = self.failures > ROWS[0] or (self.ending == "random" and self.units > ROWS[0])
        return FEWER if is_long else SAMPLES

    def sample(self, rng: np.random.Generator, count: int, truth: rel.Distribution) -> rel.LifeData:
        """Stacked tests. They are drawn here, so that a fault in `rel.Scheme` could not hide."""
        if self.ending in ("failure", "progressive"):
            return self._ended_by_failures(rng, count, truth)
        # Even with 2 failures expected, three tests in five have enough.
        lives = np.sort(truth.life(rng.uniform(size=(2 * count + 50, self.units))))
        fraction = self.failures / self.units
        if self.ending == "random":
            ends = _longest_watch(truth, fraction) * rng.uniform(size=lives.shape)
        else:
            ends = np.full_like(lives, truth.life(fraction))
        kept = np.flatnonzero(np.sum(lives <= ends, axis=1) >= self.least)[:count]
        lives, ends = lives[kept], ends[kept]
        if self.ending == "inspected":
            edges = np.append(np.linspace(0, ends[0, 0], INSPECTIONS + 1), np.inf)
            counts = np.diff(np.sum(lives[..., None] <= edges, axis=1))
            return rel.LifeData.intervals(edges[:-1], edges[1:], counts)
        failed, removed = lives <= ends, lives > ends
        if self.ending == "clock":  # the survivors share a row
            removed = (np.cumsum(removed, axis=1) == 1) * np.sum(removed, axis=1, keepdims=True)
        return _padded(np.minimum(lives, ends), failed, removed, rel.Censoring.TIME)

    def _ended_by_failures(
        self, rng: np.random.Generator, count: int, truth: rel.Distribution
    ) -> rel.LifeData:
        removals = np.zeros(self.failures)
        if self.ending == "progressive":
            removals += self.units // self.failures - 1
        removals[-1] += self.units - np.sum(removals + 1)
        at_risk = np.cumsum(removals[::-1] + 1)[::-1]
        hazards = np.cumsum(rng.exponential(size=(count, self.failures)) / at_risk, axis=1)
        return _padded(truth.inverse_cumulative_hazard(hazards), 1, removals, rel.Censoring.FAILURE)

    def asking(self, truth: rel.Distribution, question: str, *arguments: float) -> Draw:
        """Samples whose value is the truth's own answer to the question."""

        def draw(rng: np.random.Generator, count: int) -> Samples:
            value, *given = repeated(count, ask(truth, question, arguments), *arguments)
            return Samples(self.sample(rng, count, truth), value, tuple(given))

        return draw

    def cell(
        self, truth: rel.Distribution, method: Method, question: str, *arguments: float
    ) -> Cell:
        """The coverage of one method's limits on one question."""
        return Cell(self.asking(truth, question, *arguments), judge(method, question), self.samples)


def solve(function: Callable[[float], float], target: float) -> float:
    """The positive argument at which a rising function meets the target."""
    return np.exp(optimize.brentq(lambda x: function(np.exp(x)) - target, -10, 10))


def _longest_watch(truth: rel.Distribution, fraction: float) -> float:
    """The end of the uniform censoring times under which this fraction of the units fail."""
    grid = (np.arange(1000) + 0.5) / 1000
    return solve(lambda end: float(np.mean(truth.cdf(end * grid))), fraction)


def _padded(
    time: np.ndarray, failed: np.ndarray | int, removed: np.ndarray, censoring: rel.Censoring
) -> rel.LifeData:
    columns = np.array(np.broadcast_arrays(time, failed, removed), float)
    used = 1 + np.flatnonzero(np.any(columns[1:], axis=(0, 1)))[-1]
    rows = min(it for it in ROWS if it >= used)
    padded = np.pad(columns[..., :used], [(0, 0), (0, 0), (0, rows - used)])
    return rel.LifeData(*padded, censoring=censoring)
