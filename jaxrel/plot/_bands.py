"""Pointwise limits along a curve: asked in one call, and drawn only where they exist."""

from typing import Any, NamedTuple

import jax
import numpy as np

from jaxrel._errors import DataError, NoEstimateError, cause_of
from jaxrel._inference.limits import Limits
from jaxrel.plot._canvas import BLUE, Canvas, literal, percent
from jaxrel.plot._inputs import Floats, require_one

# Arrays of one length share a compiled program, so every plot asks at just this many times.
CURVE_POINTS = 512
BAND_POINTS = 48  # each costs two searches over all the data; with these a band looks smooth


class Band(NamedTuple):
    """Limits at some times, with NaN where there are none. `cause` says why, if it is known."""

    time: Floats
    lower: Floats
    upper: Floats
    label: str
    cause: str = ""

    def draw(self, canvas: Canvas, least: float, most: float) -> None:
        """Shade it, as far as two values that lie out of sight or at the ends of the range."""
        exists = ~np.isnan(self.lower) & ~np.isnan(self.upper)
        if not exists.all():
            place = " at some times" if exists.any() else ""
            canvas.notes.append(f"No band{place}: {self.cause or 'it could not be computed'}.")
        if exists.any():
            ends = np.where(exists, np.clip([self.lower, self.upper], least, most), np.nan)
            shade = canvas.ax.fill_between(self.time, *ends, color=BLUE, alpha=0.16, linewidth=0)
            edges = canvas.ax.plot(self.time, ends.T, color=BLUE, linestyle="--", linewidth=0.9)
            shade.set_label(self.label)
            canvas.key((shade, edges[0]), self.label)


def ask_band(limits: Any, question: str, times: Floats, level: float) -> Band | None:
    """The equal-tailed limits on a question at each time, if there is anything to ask."""
    if limits is None:
        return None
    ask = getattr(limits, question, None)
    wrong = DataError(
        f"limits must give limits on {question}(t), as model.confidence(data) and "
        f"model.posterior(data) do, but it is a {type(limits).__name__}"
    )
    if ask is None or isinstance(limits, type):
        raise wrong
    require_one("limits", limits)
    label, cause = f"{percent(level)} pointwise band", ""

    def ends(times: Floats) -> Any:
        nonlocal label
        if not isinstance(answer := ask(times), Limits):
            raise wrong
        label = f"{percent(level)} pointwise band ({answer.guarantee.value})"
        return answer.interval(level)

    try:
        found = ends(times)
    except (DataError, NoEstimateError) as error:
        if error is wrong:
            raise
        cause = literal(cause_of(error).partition(" (at index")[0], 200)
        try:  # One time with no answer fails a direct call, but under vmap it only gets NaN.
            found = jax.vmap(ends)(times)
        except NoEstimateError:
            found = np.full((2, len(times)), np.nan)
    lower, upper = (np.asarray(end, float) for end in found)
    return Band(times, lower, upper, label, cause)


def along(times: Floats, height: Floats) -> Floats:
    """Times for a band, evenly spaced along a curve whose height runs over at most 0 to 1."""
    steps = np.hypot(np.diff(times) / np.ptp(times), np.diff(height))
    length = np.append(0.0, np.cumsum(steps))
    # Closer at the start, where limits often bend sharply although the curve does not.
    return np.interp(np.linspace(0, 1, BAND_POINTS) ** 1.3 * length[-1], length, times)
