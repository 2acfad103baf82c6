"""The table of Kaplan–Meier limits in docs/checking.md."""

import functools

import numpy as np

import jaxrel as rel
from calibration.cells import Cell, Draw, Method, Samples, Table, judge, repeated

UNITS, PROMPT = 20, 5  # with late entry, all but the prompt ones enter late
TIMES = 0.05, 0.3, 0.8


@functools.cache
def _limits(name: str) -> Method:
    return lambda data: rel.kaplan_meier(data).confidence(name)


def _watched(latest_entry: float, t: float) -> Draw:
    def draw(rng: np.random.Generator, count: int) -> Samples:
        entry = rng.uniform(0, latest_entry, (count, UNITS)) * (np.arange(UNITS) >= PROMPT)
        life, end = entry + rng.exponential(size=entry.shape), entry + rng.uniform(size=entry.shape)
        data = rel.LifeData(np.minimum(life, end), life <= end, life > end, entry=entry)
        value, time = repeated(count, np.exp(-t), t)
        return Samples(data, value, (time,))

    return draw


def kaplan_meier() -> Table:
    """Unit-exponential lives, each watched for a time uniform on (0, 1)."""
    rows = []
    for suffix, latest_entry in [("", 0.0), (", late entry", 0.5)]:
        for name in "beta", "Greenwood":
            judged = judge(_limits(name.lower()), "reliability")
            rows.append([name + suffix, *(Cell(_watched(latest_entry, t), judged) for t in TIMES)])
    return Table(["", *(f"t = {t}" for t in TIMES)], rows)
