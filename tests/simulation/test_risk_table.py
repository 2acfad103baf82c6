"""Risk tables against closed forms. With m failures at the rate θ, θW is Gamma(m, 1)."""

import csv
import dataclasses
import io
import math
import re

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import special, stats
from support import close

import jaxrel as rel
from jaxrel import losses
from jaxrel._simulation.tabulation import Record, RiskTable

MODEL, RATE, KEY = rel.ProportionalHazards(rel.Exponential(1.0)), 2.0, jax.random.key(7)
QUANTITIES = {"rate": lambda result: result.rate, "mean": lambda result: result.mean_life()}


def mle(data, ask):
    return ask(MODEL.mle(data))


def umvue(data, ask):
    return ask(MODEL.umvue(data))


def tabulate(truth=None, **changes):
    arguments = {
        "schemes": {"plan": rel.Scheme.type2(12, 8)},
        "quantities": {"rate": QUANTITIES["rate"]},
        "estimators": {"MLE": mle},
        "key": KEY,
        "replications": 20_000,
    }
    truth = MODEL.distribution(RATE) if truth is None else truth
    return rel.risk_table(truth, **arguments | changes)


def agrees(record, expected):
    assert record.undefined == 0
    assert abs(record.value - expected) < 4 * record.standard_error < 0.1 * max(abs(expected), 1)


@pytest.fixture(scope="module")
def table():
    return tabulate(
        schemes={"late": rel.Scheme.type2(12, 8), "early": rel.Scheme.progressive([9] + [0] * 7)},
        quantities=QUANTITIES,
        estimators={
            "MLE": mle,
            "UMVUE": umvue,
            "exact": lambda data, ask: ask(MODEL.confidence(data)).interval(0.9),
        },
        losses={
            "entropy": losses.Entropy(),
            "balanced": lambda data, ask: losses.Balanced(
                losses.SquaredError(), 0.25, mle(data, ask)
            ),
        },
    )


GAMMA = stats.gamma(8)
LENGTH = np.diff(GAMMA.ppf([0.05, 0.95]))[0] * RATE / 7  # E 1/W = θ/(m − 1)
THEORY = {
    ("rate", "MLE", "bias"): RATE / 7,
    ("rate", "MLE", "mae"): RATE * GAMMA.expect(lambda g: abs(8 / g - 1)),
    ("rate", "MLE", "rmse"): RATE * math.sqrt(10 / 42),
    ("rate", "UMVUE", "bias"): 0,
    ("rate", "UMVUE", "rmse"): RATE / math.sqrt(6),
    ("rate", "UMVUE", "entropy"): special.digamma(8) - math.log(7),
    ("rate", "UMVUE", "balanced"): RATE**2 * (0.25 / 42 + 0.75 / 6),
    ("rate", "exact", "coverage"): 0.9,
    ("rate", "exact", "length"): LENGTH,
    ("mean", "MLE", "bias"): 0,
    ("mean", "MLE", "rmse"): 1 / (RATE * math.sqrt(8)),
}


@pytest.mark.parametrize("figure", THEORY, ids="-".join)
def test_each_measure_against_theory(table, figure):
    quantity, estimator, measure = figure
    agrees(table[quantity, "late", estimator, measure], THEORY[figure])


def test_figures_and_errors_are_those_of_the_documented_keys(table):
    scheme, truth = rel.Scheme.type2(12, 8), MODEL.distribution(RATE)
    keys = jax.vmap(jax.random.fold_in, (None, 0))(KEY, jnp.arange(20_000))
    times = np.asarray(jax.vmap(lambda key: scheme.sample(key, truth).time)(keys))
    errors = 8 / (times.sum(axis=1) + 4 * times[:, -1]) - RATE
    rmse = np.sqrt(np.mean(errors**2))
    expected = {
        "bias": (errors.mean(), stats.sem(errors)),
        "mae": (np.abs(errors).mean(), stats.sem(np.abs(errors))),
        "rmse": (rmse, stats.sem(errors**2) / (2 * rmse)),
    }
    for measure, figures in expected.items():
        record = table["rate", "late", "MLE", measure]
        close([record.value, record.standard_error], figures)


def test_schemes_and_estimators_share_their_random_numbers(table):
    # The exposure depends on the draws and on m, not on when the survivors leave.
    for record in table.records:
        close(record.value, table[record.quantity, "late", *record[2:4]].value, atol=1e-12)
    means = [RATE + table["rate", "late", name, "bias"].value for name in ("MLE", "UMVUE")]
    close(means[1] / means[0], 7 / 8)


def test_rows_come_in_the_order_given(table):
    rows = list(dict.fromkeys(record[:3] for record in table.records))
    names = "MLE", "UMVUE", "exact"
    assert rows == [(q, s, e) for q in QUANTITIES for s in ("late", "early") for e in names]


def test_a_truth_drawn_from_the_prior_gives_the_bayes_risk():
    prior = rel.GammaPrior(3.0, 2.0)
    table = tabulate(
        lambda key: MODEL.distribution(prior.sample(key)),
        estimators={
            "mean": lambda data, ask: ask(MODEL.posterior(data, prior)).mean(),
            "interval": lambda data, ask: ask(MODEL.posterior(data, prior)).interval(0.8),
        },
    )
    agrees(table["rate", "plan", "mean", "bias"], 0)
    # The mean posterior variance is E θ²/(α + m + 1).
    agrees(table["rate", "plan", "mean", "rmse"], math.sqrt(3 * 4 / 2**2 / 12))
    agrees(table["rate", "plan", "interval", "coverage"], 0.8)


def test_nothing_is_drawn_from_an_improper_prior():
    with pytest.raises(rel.DataError, match="improper"):
        rel.GammaPrior(1.0, 0.0).sample(KEY)


@dataclasses.dataclass
class Trials:
    """No lifetimes, no model of ours, and not even hashable."""

    n: int

    def sample(self, key, truth):
        return jnp.mean(jax.random.uniform(key, (self.n,)) < truth["p"], dtype=float)


def trials(scheme=None, p=0.25, **changes):
    defaults = {
        "schemes": {"plan": scheme or Trials(4)},
        "quantities": {"p": lambda truth: truth["p"]},
        "estimators": {"share": lambda data, ask: data},
    }
    return tabulate({"p": p}, **defaults | changes)


def test_any_scheme_and_truth_will_do():
    agrees(trials()["p", "plan", "share", "rmse"], math.sqrt(0.25 * 0.75 / 4))


def test_a_second_call_compiles_nothing_unless_a_value_changed(compilations):
    first, other_key = tabulate(), jax.random.key(1)
    compilations.clear()
    assert tabulate() == first
    assert tabulate(replications=50, key=other_key).replications == 50
    assert not compilations
    doubled = tabulate(MODEL.distribution(2 * RATE))
    close(doubled.records[0].value, 2 * first.records[0].value)


def test_undefined_replicates_are_counted_and_explained():
    table = tabulate(
        schemes={"short": rel.Scheme.type1(5, 0.1)}, estimators={"MLE": mle, "UMVUE": umvue}
    )
    lost = table["rate", "short", "MLE", "bias"].undefined
    assert stats.binomtest(lost, 20_000, math.exp(-5 * 0.1 * RATE)).pvalue > 1e-4
    never = table["rate", "short", "UMVUE", "rmse"]
    assert math.isnan(never.value)
    assert never.undefined == 20_000
    assert all(note.startswith("estimator 'UMVUE' of 'rate' under") for note in table.notes)
    assert any("TIME censoring" in note for note in table.notes)
    for text in str(table), table.to_markdown(), table.to_latex(), table.to_csv():
        assert "undefined" in text.splitlines()[text.startswith("\\") * 2].casefold()
        assert re.search(rf"\b{lost}\b", text)


def test_an_estimator_that_never_answers_spares_the_others():
    def refusing(data, ask):
        raise rel.NoEstimateError("none is known; use another")

    table = trials(estimators={"none": refusing, "share": lambda data, ask: data})
    assert table["p", "plan", "none", "bias"].undefined == 20_000
    assert str(table).endswith("Note: estimator 'none' of 'p' under 'plan': none is known.")
    agrees(table["p", "plan", "share", "bias"], 0)


def test_an_infinite_answer_is_not_a_missing_one():
    estimators = {
        "point": lambda data, ask: jnp.where(data > 0, jnp.inf, 1.0),
        "interval": lambda data, ask: rel.Interval(jnp.inf, jnp.inf),
    }
    table = trials(quantities={"life": lambda truth: jnp.inf}, estimators=estimators)
    found = {record.measure: (record.value, record.undefined) for record in table.records}
    assert (found["bias"], found["rmse"]) == ((-math.inf, 0), (math.inf, 0))
    assert (found["coverage"], found["length"]) == ((1, 0), (0, 0))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"truth": rel.Weibull}, "truth must be a distribution"),
        ({"truth": rel.Weibull(2.0, 1.0)}, "quantity 'rate': the truth does not answer it"),
        ({"schemes": [rel.Scheme.complete(3)]}, "schemes must be a dict .* not list"),
        ({"schemes": {"a": [1, 0]}}, r"scheme 'a' must have a method sample\(key, truth\)"),
        ({"schemes": {5: rel.Scheme.complete(5)}}, "each name in schemes .* not 5"),
        ({"quantities": {}}, "quantities is empty"),
        ({"quantities": {"rate": "rate"}}, "quantity 'rate' must be a function"),
        ({"quantities": {"R": lambda r: r.reliability([1, 2])}}, r"'R': .* shape \(2,\)"),
        ({"estimators": {"MLE": MODEL.mle}}, "estimator 'MLE' must be a function"),
        ({"estimators": {"a\nb": mle}}, "one line of text"),
        ({"estimators": {"a": lambda d, ask: ask(MODEL.confidence(d))}}, "'a' .* be a number"),
        (
            {"estimators": {"a": lambda d, ask: ask(MODEL.confidence(d)).interval(90)}},
            "estimator 'a' of 'rate' under 'plan': level must be .* not 90",
        ),
        ({"losses": {"Bias": losses.Absolute()}}, "the name of another column"),
        ({"losses": {"a": losses.Entropy}}, "loss 'a' must be a Loss"),
        ({"losses": {"a": lambda data, ask: 1.0}}, r"loss 'a' .* losses.Custom\(fn\)"),
        ({"key": 0}, "key must be one random key"),
        ({"replications": 0}, "replications must be"),
    ],
)
def test_bad_arguments(changes, message):
    with pytest.raises(rel.DataError, match=message):
        tabulate(**changes)


def test_an_error_in_the_callers_function_says_which():
    with pytest.raises(ZeroDivisionError) as caught:
        trials(estimators={"faulty": lambda data, ask: 1 / 0})
    assert any("estimator 'faulty'" in note for note in caught.value.__notes__)


def test_a_wrong_name_lists_the_right_ones(table):
    with pytest.raises(KeyError, match=r"measure is one of \['coverage', 'length'\], not 'bias'"):
        table["rate", "late", "exact", "bias"]
    with pytest.raises(KeyError, match="quantity, scheme, estimator, measure"):
        table["rate"]


SMALL = RiskTable(
    (
        Record("R(t)", "n_1", "MLE", "bias", -0.01234, 0.00056, 0),
        Record("R(t)", "n_1", "MLE", "a|b", 1.5e9, 2.5e7, 3),
        Record("R(t)", "n_1", "90% HPD", "coverage", 0.9, 0.01, 0),
        Record("寿命", "n_1", "MLE", "bias", math.inf, math.inf, 0),
        Record("寿命", "n_1", "MLE", "a|b", math.nan, math.nan, 1000),
    ),
    1000,
    (),
)


def test_text():
    assert str(SMALL).splitlines()[:5] == [
        "Quantity  Scheme  Estimator          Bias            a|b   Coverage    Undefined",
        "-" * 80,
        "R(t)      n_1     MLE        -0.01234(56)  1.500(25)e+09                0; a|b 3",
        "                  90% HPD                                 0.900(10)            0",
        "寿命      n_1     MLE                 inf              -             0; a|b 1000",
    ]


def cells(lines, separator):
    return [[cell.strip() for cell in re.split(separator, line)] for line in lines]


def test_markdown():
    header, rule, first, *_ = cells(SMALL.to_markdown().splitlines(), r"(?<!\\)\|")
    assert header[4:7] == ["Bias", r"a\|b", "Coverage"]
    assert [cell.endswith(":") for cell in rule[1:-1]] == [False] * 3 + [True] * 4
    assert first[1:-1] == [
        "R(t)",
        r"n\_1",
        "MLE",
        "-0.01234(56)",
        "1.500(25)e+09",
        "",
        r"0; a\|b 3",
    ]


def test_latex():
    lines = SMALL.to_latex().splitlines()
    assert lines[0] == r"\begin{tabular}{lllrrrr}"
    assert [line for line in lines if "rule" in line] == [
        rf"\{name}rule" for name in ("top", "mid", "mid", "bottom")
    ]
    rows = cells([line.removesuffix(r"\\") for line in lines if line.endswith(r"\\")], "&")
    assert {len(row) for row in rows} == {7}
    assert rows[1][1:5] == [r"n\_1", "MLE", "$-0.01234(56)$", r"$1.500(25)\times10^{9}$"]
    assert (rows[2][2], rows[3][3:5]) == (r"90\% HPD", [r"$\infty$", "--"])


def one_figure(value, error, name="q"):
    return RiskTable((Record(name, "s", "e", "bias", value, error, 0),), 10, ())


def test_latex_names_are_escaped_unless_they_are_latex():
    table = one_figure(1.0, 0.1, r"[$\theta^2$] & #{~}")
    escaped = r"{[}\$\textbackslash{}theta\textasciicircum{}2\$] \& \#\{\textasciitilde{}\}"
    assert escaped in table.to_latex()
    assert r"[$\theta^2$] & #{~}" in table.to_latex(escape=False)


@pytest.mark.parametrize(
    ("value", "error", "shown"),
    [
        (0.12345, 0.000996, "0.1235(10)"),
        (-0.00001, 0.012, "0.000(12)"),
        (1234.5, 23.0, "1234(23)"),
        (12345.0, 230.0, "1.234(23)e+04"),
        (2.5e-12, 1.1e-13, "2.50(11)e-12"),
        (0.25, 1e-17, "0.25"),
        (0.25, math.nan, "0.25"),
        (0.0, 0.0, "0"),
    ],
)
def test_a_figure_is_rounded_to_its_error(value, error, shown):
    assert str(one_figure(value, error)).splitlines()[2].split()[-1] == shown


def test_csv_loses_nothing(table):
    rows = list(csv.DictReader(io.StringIO(table.to_csv())))
    assert len(rows) == len(table.records)
    for row in rows:
        record = table[row["quantity"], row["scheme"], row["estimator"], row["measure"]]
        assert (float(row["value"]), float(row["standard_error"])) == record[4:6]
        assert (row["undefined"], row["replications"]) == ("0", "20000")
    assert '"a, ""b"""' in one_figure(1.0, 0.1, 'a, "b"').to_csv()


def test_tests_that_could_not_be_simulated_are_noted_with_their_cause():
    growth = rel.PowerLawGrowth()
    table = rel.risk_table(
        lambda key: growth.process(1.0, jax.numpy.where(jax.random.bernoulli(key, 0.1), 99, 20.0)),
        schemes={"short": rel.GrowthScheme.timed(1.0, capacity=64)},
        quantities={"shape": lambda result: result.shape},
        estimators={"MLE": lambda data, ask: ask(growth.mle(data))},
        key=jax.random.key(0),
        replications=1000,
    )
    (note,), lost = table.notes, table["shape", "short", "MLE", "bias"].undefined
    assert 60 < lost < 140
    assert f"biased, since {lost} tests could not be simulated" in note
    assert "takes a capacity of 177" in note


def test_so_are_those_whose_lives_overflow():
    model = rel.ProportionalHazards(rel.Lomax(1.0, 1.0))
    table = rel.risk_table(
        model.distribution(0.003),
        schemes={"one": rel.Scheme.complete(1)},
        quantities={"rate": lambda result: result.rate},
        estimators={"MLE": lambda data, ask: ask(model.mle(data))},
        key=jax.random.key(0),
        replications=1000,
    )
    lost = table["rate", "one", "MLE", "bias"].undefined
    assert abs(lost - 1000 * np.finfo(float).max ** -0.003) < 40
    assert f"since {lost} tests could not be simulated" in table.notes[0]
