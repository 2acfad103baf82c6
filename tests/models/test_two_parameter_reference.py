"""Every value in the two-parameter exponential's reference file, to a relative 1e-7."""

import numpy as np
import pytest
from support import close, predicted, reference

import jaxrel as rel

REFERENCE = reference("two-parameter-exponential")
CASES = {name: case for name, case in REFERENCE.items() if "inputs" in case}
FREE, NONNEGATIVE = rel.TwoParameterExponential(), rel.TwoParameterExponential(nonnegative=True)


def data_of(inputs):
    return rel.LifeData.progressive(inputs["times"], inputs["removals"]).pad(20)


def ask(result, name, inputs):
    """The times are made three in number, so that the cases share their programs."""
    match name:
        case "location" | "scale" | "rate":
            return getattr(result, name)
        case "mttf":
            return result.mean_life()
        case "mean_positive_life":
            return result.mean_positive_life()
        case "reliable_life":
            return result.life(1 - inputs["reliability"])
        case "reliability_at_each_t":
            return result.reliability(np.resize(inputs["t"], 3))
    return predicted(result, name)


def check(found, expected):
    found = np.transpose(found)
    close(found[: len(expected)] if found.ndim else found, expected, rtol=1e-7)


@pytest.mark.parametrize("method", ["mle", "umvue"])
def test_estimates(method):
    for case in CASES.values():
        result = getattr(FREE, method)(data_of(case["inputs"]))
        for name, expected in case["outputs"][method].items():
            if expected is None:
                with pytest.raises(rel.NoEstimateError, match="3 failures"):
                    ask(result, name, case["inputs"])
            else:
                check(ask(result, name, case["inputs"]), expected)


@pytest.mark.parametrize("variant", ["location_free", "location_nonnegative"])
def test_posterior_means(variant):
    model = FREE if variant == "location_free" else NONNEGATIVE
    for case in CASES.values():
        posterior = model.posterior(data_of(case["inputs"]))
        for name, expected in case["outputs"][variant]["posterior_mean"].items():
            marginal = ask(posterior, name, case["inputs"])
            if expected is None:
                with pytest.raises(rel.NoEstimateError):
                    marginal.estimate(rel.losses.SquaredError())
            else:
                check(marginal.mean(), expected)


@pytest.mark.parametrize(
    ("method", "variant"),
    [(NONNEGATIVE.confidence, "location_free"), (NONNEGATIVE.posterior, "location_nonnegative")],
    ids=["confidence", "nonnegative posterior"],
)
def test_limits(method, variant):
    for case in CASES.values():
        inputs = case["inputs"]
        for name, expected in case["outputs"][variant]["limits"].items():
            result = (FREE.posterior if name == "mean_positive_life" else method)(data_of(inputs))
            check(ask(result, name, inputs).interval(inputs["level"]), expected)


@pytest.mark.parametrize("method", ["simple", "grubbs", "normal"])
def test_approximations(method):
    for case in CASES.values():
        inputs = case["inputs"]
        listed = case["outputs"]["approximate_lower_reliability_at_last_t"]
        if listed[method] is None:
            with pytest.raises(rel.NoEstimateError, match="3 failures"):
                FREE.confidence(data_of(inputs), method)
            continue
        limits, level = FREE.confidence(data_of(inputs), method), (1 + inputs["level"]) / 2
        lower = limits.reliability(inputs["t"][-1]).lower(level)
        close(lower, listed[method], rtol=1e-7)
        close(limits.life(1 - lower).lower(level), inputs["t"][-1], rtol=1e-7)


def test_the_distribution_function_at_its_edges():
    n, r, d, c, expected = np.transpose(REFERENCE["cdf_edges"]["rows"])
    # One failure at 0, and the rest at the time that makes the exposure 1.
    time = np.stack([0 * n, 1 / (n - 1)], -1)
    failed, removed = np.stack([1 + 0 * r, r - 1], -1), np.stack([0 * n, n - r], -1)
    posterior = FREE.posterior(rel.LifeData(time, failed, removed))
    close(posterior.life(-np.expm1(-c)).cdf(d), expected, rtol=1e-7)
    close(posterior.reliability(d).cdf(np.exp(-c)), expected, rtol=1e-7)
