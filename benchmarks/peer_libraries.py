"""Each peer's Weibull fit and default limits, called as its own manual shows.

A peer is imported on first use, since only SciPy and lifelines come with the tests. Every function
takes a time for each unit, and whether that unit failed.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

LEVEL = 0.9  # two-sided, so that each end is a 95% limit
Pair = tuple[float, float]


class Peer(NamedTuple):
    """`name` is also that of the package. It has no `b10` if it offers no limits on a life."""

    name: str
    fit: Callable[[np.ndarray, np.ndarray], Pair]  # the shape and the scale
    b10: Callable[[np.ndarray, np.ndarray], Pair] | None = None  # the lower and upper limits


def _surpyval(times: np.ndarray, failed: np.ndarray) -> Any:
    import surpyval

    return surpyval.Weibull.fit(times, c=np.where(failed, 0, 1))


def _surpyval_fit(times: np.ndarray, failed: np.ndarray) -> Pair:
    scale, shape = _surpyval(times, failed).params
    return shape, scale


def _surpyval_b10(times: np.ndarray, failed: np.ndarray) -> Pair:
    lower, upper = _surpyval(times, failed).quantile_cb(0.1, alpha_ci=1 - LEVEL)
    return lower, upper


def _reliability(times: np.ndarray, failed: np.ndarray, **options: Any) -> Any:
    from reliability.Fitters import Fit_Weibull_2P

    quiet = {"show_probability_plot": False, "print_results": False}
    return Fit_Weibull_2P(times[failed], times[~failed], **quiet, **options)


def _reliability_fit(times: np.ndarray, failed: np.ndarray) -> Pair:
    fitted = _reliability(times, failed)
    return fitted.beta, fitted.alpha


def _reliability_b10(times: np.ndarray, failed: np.ndarray) -> Pair:
    row = _reliability(times, failed, CI=LEVEL, quantiles=[0.1]).quantiles.iloc[0]
    return row["Lower Estimate"], row["Upper Estimate"]


def _lifelines(times: np.ndarray, failed: np.ndarray, **options: Any) -> Any:
    import lifelines

    return lifelines.WeibullFitter(alpha=1 - LEVEL).fit(times, failed, **options)


def _lifelines_fit(times: np.ndarray, failed: np.ndarray) -> Pair:
    fitted = _lifelines(times, failed)
    return fitted.rho_, fitted.lambda_


def lifelines_band(times: np.ndarray, failed: np.ndarray, t: float) -> Pair:
    """The lower and upper limits on the reliability at `t`."""
    band = _lifelines(times, failed, timeline=[t]).confidence_interval_survival_function_
    lower, upper = band.iloc[0]
    return lower, upper


def _relife_fit(times: np.ndarray, failed: np.ndarray) -> Pair:
    from relife.lifetime_models import Weibull

    shape, rate = Weibull().fit(times, event=failed).get_params()
    return shape, 1 / rate


def _scipy_fit(times: np.ndarray, failed: np.ndarray) -> Pair:
    from scipy import stats

    data = stats.CensoredData.right_censored(times, ~failed)
    shape, _, scale = stats.weibull_min.fit(data, floc=0)
    return shape, scale


PEERS = [
    Peer("SurPyval", _surpyval_fit, _surpyval_b10),
    Peer("reliability", _reliability_fit, _reliability_b10),
    Peer("lifelines", _lifelines_fit),
    Peer("ReLife", _relife_fit),
    Peer("SciPy", _scipy_fit),
]


def by_unit(time: Any, failed: Any, removed: Any) -> tuple[np.ndarray, np.ndarray]:
    """One dataset's rows, as a time and a flag for each unit."""
    counts = np.concatenate([failed, removed]).astype(int)
    return np.repeat(np.tile(time, 2), counts), np.repeat(
        np.arange(len(counts)) < len(time), counts
    )
