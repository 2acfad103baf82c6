"""Every value in the reference file, to a relative 1e-8."""

import functools
import operator

import numpy as np
import pytest
from support import close, predicted, reference

import jaxrel as rel
from jaxrel import losses

REFERENCE = reference("proportional-hazards")
BASELINES = {
    "lomax": rel.Lomax(1.0, 1.0),
    "burr12": rel.BurrXII(2.0, 1.0),
    "rayleigh": rel.Rayleigh(1.0),
}


def paths(tree, prefix):
    if not isinstance(tree, dict):
        return [prefix]
    return [path for key, branch in tree.items() for path in paths(branch, (*prefix, key))]


def compute(name, quantity, *path):
    inputs = REFERENCE[name]["inputs"]
    c, level = inputs["c"], inputs["level"]
    model = rel.ProportionalHazards(BASELINES[name])
    data = rel.LifeData.progressive(inputs["times"], inputs["removals"])
    if quantity == "exposure":
        return data.failures / model.mle(data).rate
    if quantity.startswith("ml2_"):
        return model.empirical_prior(data, quantity.removeprefix("ml2_")).rate

    if quantity == "prediction":
        posterior = model.posterior(data, rel.GammaPrior(*inputs["prior_shape_rate"]))
        return predicted(posterior, *path, inputs["times"][-1]).interval(level)

    def ask(result):
        answer = getattr(result, quantity)
        return answer if quantity.endswith("rate") else answer(inputs["t"])

    marginal = ask(model.posterior(data, rel.GammaPrior(*inputs["prior_shape_rate"])))
    match path:
        case ["mle" | "umvue" as method]:
            return ask(getattr(model, method)(data))
        case ["confidence"]:
            return ask(model.confidence(data)).interval(level)
        case ["equal_tailed"]:
            return marginal.interval(level)
        case ["hpd"]:
            return marginal.hpd(level)
    loss = {
        "squared_error": losses.SquaredError(),
        "linex": losses.Linex(c),
        "entropy": losses.Entropy(),
        "symmetric_entropy": losses.SymmetricEntropy(),
        "compound_linex": losses.CompoundLinex(c),
        "mlinex": losses.MLinex(c),
        "compound_mlinex": losses.CompoundMLinex(c),
    }[path[-1]]
    if path[0].startswith("balanced_0.5_toward_"):
        loss = losses.Balanced(loss, 0.5, compute(name, quantity, path[0].rpartition("_")[2]))
    return marginal.estimate(loss)


@pytest.mark.parametrize(
    "path",
    [path for name in BASELINES for path in paths(REFERENCE[name]["outputs"], (name,))],
    ids="-".join,
)
def test_worked_examples(path):
    expected = functools.reduce(operator.getitem, path[1:], REFERENCE[path[0]]["outputs"])
    close(compute(*path), expected, rtol=1e-8)


@pytest.mark.parametrize("method", ["mle", "umvue"])
def test_chens_printed_table(method):
    printed = REFERENCE["lomax"]["printed"][f"{method} (rate, reliability, hazard)"]
    found = [compute("lomax", name, method) for name in ("rate", "reliability", "hazard")]
    close(found, printed, rtol=0, atol=1.1e-4)


@pytest.mark.parametrize(
    "edge", REFERENCE["edges"], ids=lambda edge: str(edge["posterior_shape_rate"])
)
def test_edges(edge):
    model = rel.ProportionalHazards(rel.Exponential(1.0))
    posterior = model.posterior(
        rel.LifeData(0.0, 0, 0), rel.GammaPrior(*edge["posterior_shape_rate"])
    )
    reliability = posterior.reliability(edge["baseline_cumulative_hazard_at_t"])
    close(reliability.hpd(edge["level"]), edge["reliability_hpd"], rtol=1e-8, atol=1e-20)
    close(reliability.estimate(losses.Linex(40.0)), edge["reliability_linex_c=40"], rtol=1e-8)


def test_a_batch_of_edges_is_the_same_as_each_alone():
    shape, rate = np.array([edge["posterior_shape_rate"] for edge in REFERENCE["edges"]]).T
    t = [edge["baseline_cumulative_hazard_at_t"] for edge in REFERENCE["edges"]]
    model = rel.ProportionalHazards(rel.Exponential(1.0))
    marginal = model.posterior(rel.LifeData(0.0, 0, 0), rel.GammaPrior(shape, rate)).reliability(t)
    expected = [edge["reliability_hpd"] for edge in REFERENCE["edges"]]
    close(np.transpose(marginal.hpd(0.9)), expected, rtol=1e-8, atol=1e-20)
