"""Chen (2024): empirical Bayes under balanced losses, for progressively censored Lomax lives."""

from collections.abc import Callable
from typing import Any

import jax
from published import printed, read_replications, show

import jaxrel as rel
from jaxrel.losses import Balanced, Linex, Loss, SquaredError

replications = read_replications(__doc__, default=100_000)
rel.configure()

paper = printed("chen2024")
model = rel.ProportionalHazards(rel.Lomax(shape=1.0, scale=1.0))
CLASSICAL = {"mle": model.mle, "umvue": model.umvue}
TRUE_RATE = 0.75  # as in the paper's text
FITTING_PRIOR = rel.GammaPrior(1.0, 1.5)  # with which the printed intervals roughly reproduce


def questions(t: float) -> dict[str, Callable]:
    """The three quantities in every table."""
    return {
        "rate": lambda result: result.rate,
        f"R({t})": lambda result: result.reliability(t),
        f"h({t})": lambda result: result.hazard(t),
    }


def balanced(loss: Loss, weight: float, toward: str) -> Callable:
    """A loss that also charges for straying from a classical estimate."""
    return lambda data, ask: Balanced(loss, weight, target=ask(CLASSICAL[toward](data)))


def empirical_bayes(loss: Callable) -> Callable:
    """The Bayes estimator under a balanced loss, with a prior estimated from the same data."""

    def estimate(data: rel.LifeData, ask: Callable) -> jax.Array:
        posterior = model.posterior(data, model.empirical_prior(data))
        return ask(posterior).estimate(loss(data, ask))

    return estimate


def worked_example(data: rel.LifeData, prior: rel.GammaPrior) -> dict[str, Any]:
    """The rows of Table 1."""
    settings, posterior = paper["table1"], model.posterior(data, prior)
    asks, level = questions(settings["t"]).values(), settings["level"]
    rows = {name: [ask(method(data)) for ask in asks] for name, method in CLASSICAL.items()}
    for name, loss in {"squared": SquaredError(), "linex": Linex(settings["c"])}.items():
        for toward in CLASSICAL:
            rule = balanced(loss, settings["weight"], toward)
            estimates = [ask(posterior).estimate(rule(data, ask)) for ask in asks]
            rows[f"balanced_{name}_toward_{toward}"] = estimates
    rows["hpd"] = [ask(posterior).hpd(level) for ask in asks]
    rows["equal_tailed"] = [ask(posterior).interval(level) for ask in asks]
    following = posterior.future_failure(1, among=paper["removals"][-1], alive_at=data.time[-1])
    return rows | {"next_failure": following.interval(level)}


def risks(settings: dict[str, Any]) -> list[list[Any]]:
    """The rows of Table 3 or 4: each Bayes estimator's risk under the loss that it minimises."""
    rules = {
        name: balanced(loss, settings["weight"], settings["toward"])
        for name, loss in {"squared": SquaredError(), "LINEX": Linex(settings["c"])}.items()
    }
    schemes = {f"{len(r)} of {len(r) + sum(r)}": r for r in paper["schemes"]}
    quantities = questions(settings["t"])
    table = rel.risk_table(
        model.distribution(TRUE_RATE),
        schemes={name: rel.Scheme.progressive(removals) for name, removals in schemes.items()},
        quantities=quantities,
        estimators={name: empirical_bayes(rule) for name, rule in rules.items()},
        losses=rules,
        key=jax.random.key(0),
        replications=replications,
    )
    columns = [(quantity, loss) for quantity in quantities for loss in rules]
    rows = []
    for column, (quantity, loss) in enumerate(columns):
        for scheme, theirs in zip(schemes, settings["printed"], strict=True):
            risk = table[quantity, scheme, loss, loss]
            ours = [risk.value, f"{risk.standard_error:.1e}", str(risk.undefined)]
            rows.append([quantity, loss, scheme, theirs[column], *ours])
    return rows


def cell(figure: Any) -> Any:
    """An estimate as it is, or an interval as text."""
    return "{:.4f} to {:.4f}".format(*figure) if isinstance(figure, list | tuple) else figure


print(paper["source"])
data = rel.LifeData.progressive(paper["times"], paper["removals"])
estimated_prior = model.empirical_prior(data)
estimated, fitting = worked_example(data, estimated_prior), worked_example(data, FITTING_PRIOR)
versions = paper["table1"], estimated, fitting
rows = [
    [name.replace("_", " "), quantity, *(cell(version[name][index]) for version in versions)]
    for name in estimated
    if name != "next_failure"
    for index, quantity in enumerate(questions(paper["table1"]["t"]))
]
rows.append(["next failure", "", *(cell(version["next_failure"]) for version in versions)])
priors = [f"Ours, a = {prior.rate:.5g}" for prior in (estimated_prior, FITTING_PRIOR)]
title = "Table 1, under the prior Gamma(1, a). The first a is the empirical Bayes estimate."
show(title, ["Method", "Quantity", "Printed", *priors], rows, names=2)

risk_rows = {number: risks(paper[f"table{number}"]) for number in (3, 4)}
for number, rows in risk_rows.items():
    title = "Table {}: balanced losses of weight {weight} toward the {toward}, with c = {c}."
    header = ["Quantity", "Loss", "Failures", "Printed", "Ours", "Std. error", "Undefined"]
    show(title.format(number, **paper[f"table{number}"]), header, rows, names=3)
print(
    f"\nReplications: {replications:,}. The risks agree with those printed in trend only."
    "\nIn Table 3 the true LINEX risks of the rate and the hazard are infinite, because of rare"
    "\ntests with a tiny exposure. A simulation seldom meets one, and understates its own error."
)
