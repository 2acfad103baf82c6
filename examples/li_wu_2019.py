"""Li and Wu (2019): four estimators of a Rayleigh variance parameter, progressively censored."""

from collections.abc import Callable

import jax
from published import printed, read_replications, show

import jaxrel as rel
from jaxrel.losses import Entropy, Loss, SquaredError, SymmetricEntropy

replications = read_replications(__doc__, default=100_000)
rel.configure()

paper = printed("li_wu2019")
model = rel.ProportionalHazards(rel.Rayleigh(1.0))  # whose inverse rate is sigma^2
prior = rel.GammaPrior(*paper["prior_shape_rate"])  # the paper's inverse gamma prior on sigma^2
FITTING_TRUTH = 5  # the sigma^2 at which the printed errors reproduce


def bayes(loss: Loss) -> Callable:
    """The Bayes estimator under a loss."""
    return lambda data, ask: ask(model.posterior(data, prior)).estimate(loss)


estimators = {
    "mle": lambda data, ask: ask(model.mle(data)),
    "squared_error": bayes(SquaredError()),
    "entropy": bayes(Entropy()),
    "symmetric_entropy": bayes(SymmetricEntropy()),
}
schemes = {"{m} of {n}".format(**scheme): scheme for scheme in paper["schemes"]}
tables = {
    truth: rel.risk_table(
        model.distribution(rate=1 / truth),
        schemes={name: rel.Scheme.progressive(s["removals"]) for name, s in schemes.items()},
        quantities={"sigma^2": lambda result: result.inverse_rate},
        estimators=estimators,
        key=jax.random.key(0),
        replications=replications,
    )
    for truth in (paper["stated_truth"], FITTING_TRUTH)
}

print(paper["source"])
for measure in ("mae", "rmse"):
    rows = []
    for name, scheme in schemes.items():
        for estimator, theirs in zip(paper["columns"], scheme[measure], strict=True):
            stated, fitting = (t["sigma^2", name, estimator, measure] for t in tables.values())
            # The error of the difference, most of which comes from the paper's smaller study.
            error = fitting.standard_error * (1 + replications / paper["replications"]) ** 0.5
            gap = f"{(theirs - fitting.value) / error:+.1f}"
            rows.append(
                [name, estimator.replace("_", " "), theirs, stated.value, fitting.value, gap]
            )
    header = ["Failures", "Estimator", "Printed", *(f"Ours at {truth}" for truth in tables), "Gap"]
    show(f"Table 1: the {measure.upper()} of estimates of sigma^2.", header, rows, names=2)
print(
    f"\nReplications: {replications:,}. The paper states that sigma^2 is {paper['stated_truth']}."
    f"\nThe gap is the printed figure less ours at {FITTING_TRUTH}, in Monte Carlo standard errors."
)
