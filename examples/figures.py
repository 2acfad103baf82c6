"""Draw the figures in docs/images from the example data: `python examples/figures.py [FOLDER]`."""

import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import jax
import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import jaxrel as rel
from jaxrel import losses, plot

HERE = Path(__file__).parent
Drawings = Iterator[tuple[str, Callable[..., Axes]]]


def columns(name: str) -> np.ndarray:
    """Those of an example file."""
    return np.loadtxt(HERE / f"{name}.csv", delimiter=",", skiprows=1).T


def insulating_fluid() -> Drawings:
    """A progressively censored test, under which the Weibull limits are exact."""
    data = rel.LifeData.progressive(*columns("insulating-fluid"))
    model = rel.LocationScale(rel.Weibull)
    results = data, model.mle(data), model.confidence(data)
    for draw in plot.probability, plot.reliability, plot.hazard:
        yield draw.__name__, partial(draw, *results, unit="minutes")
    wanted = {
        "Squared error": losses.SquaredError(),
        "Absolute error": losses.Absolute(),
        "Entropy": losses.Entropy(),
    }
    shape = model.posterior(data).shape
    yield "posterior", partial(plot.posterior, shape, losses=wanted, label="Weibull shape")


def pumps() -> Drawings:
    """Ten pumps, each with a rate of its own."""
    _, failures, exposure = columns("pumps")
    groups = rel.LifeData.exposures(failures, exposure)
    rate = rel.ProportionalHazards(rel.Exponential(1.0)).hierarchical_posterior(groups).rate
    draw = partial(plot.shrinkage, failures / exposure, rate.mean(), intervals=rate.interval(0.9))
    yield "shrinkage", partial(draw, label="Failures per 1,000 hours")


def motors() -> Drawings:
    """An accelerated test at four temperatures."""
    celsius, hours, failed = columns("motors")
    data = rel.LifeData.right_censored(hours, failed)
    fitted = rel.regress(rel.Weibull, data, rel.arrhenius(celsius))
    draw = partial(plot.life_stress, data, celsius, fitted, transform=rel.arrhenius, use=130)
    yield "life-stress", partial(draw, label="Temperature (°C)", unit="hours")


def growth_test() -> Drawings:
    """One system, improved as it failed."""
    history, model = rel.FailureHistory(columns("growth-test")), rel.PowerLawGrowth()
    results = history, model.mle(history), model.confidence(history)
    yield "growth", partial(plot.growth, *results, unit="hours")


def study() -> Drawings:
    """Three estimators of an exponential rate."""
    model, prior = rel.ProportionalHazards(rel.Exponential(1.0)), rel.GammaPrior(2.0, 2.0)
    table = rel.risk_table(
        model.distribution(rate=2.0),
        schemes={f"{m} of 20": rel.Scheme.type2(n=20, m=m) for m in (6, 10, 20)},
        quantities={"rate": lambda result: result.rate},
        estimators={
            "MLE": lambda data, ask: ask(model.mle(data)),
            "UMVUE": lambda data, ask: ask(model.umvue(data)),
            "Bayes": lambda data, ask: ask(model.posterior(data, prior)).mean(),
        },
        key=jax.random.key(0),
        replications=1000,
    )
    yield "risks", partial(plot.risks, table)


def main(folder: Path) -> None:
    """Write an SVG file for each figure."""
    folder.mkdir(parents=True, exist_ok=True)
    for example in insulating_fluid, pumps, motors, growth_test, study:
        for name, draw in example():
            figure = Figure(figsize=(6.4, 4), layout="constrained")
            draw(ax=figure.subplots())
            # With a fixed salt and no date, a file changes only if its picture does.
            with matplotlib.rc_context({"svg.hashsalt": name}):
                figure.savefig(folder / f"{name}.svg", metadata={"Date": None})
            print(folder / f"{name}.svg")


if __name__ == "__main__":
    rel.configure()
    main(Path(sys.argv[1]) if sys.argv[1:] else HERE.parent / "docs" / "images")
