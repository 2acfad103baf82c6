"""The probability, reliability and hazard plots, against SciPy and hand formulas."""

import jax
import numpy as np
import pytest
from scipy import stats
from support import ROOT, LinearHazard, close

import jaxrel as rel
from jaxrel import plot

PLOTS = [plot.probability, plot.reliability, plot.hazard]
EXPONENTIAL = rel.ProportionalHazards(rel.Exponential(1.0))
WEIBULL = rel.Weibull(2.0, 10.0)


def rows(time, failed=1, removed=0, **columns):
    """Padded to one length, so that the tests share their programs."""
    columns |= {"time": time, "failed": failed, "removed": removed}
    padded = {
        name: np.pad(np.broadcast_to(column, len(time)).astype(float), (0, 64 - len(time)))
        for name, column in columns.items()
    }
    return rel.LifeData(**padded)


def cracks():
    table = np.genfromtxt(ROOT / "tests/reference/cracks.csv", delimiter=",", skip_header=1)
    start, end, counts = table.T
    data = rel.LifeData.intervals(np.nan_to_num(start), np.nan_to_num(end, nan=np.inf), counts)
    return data, end[:-1], np.cumsum(counts)[:-1] / counts.sum()


def test_a_complete_sample_is_at_hazens_positions(page):
    assert plot.probability(rows([7, 3, 9, 5]), None, ax=page.ax) is page.ax
    close(page.line("Failures"), [[3, 5, 7, 9], (np.arange(1, 5) - 0.5) / 4])


def test_censored_and_tied_data_follow_scipys_kaplan_meier(new_page):
    rng = np.random.default_rng(0)
    time, is_failure = np.ceil(10 * rng.weibull(2, 60)), rng.random(60) < 0.6
    data = rows(time, is_failure, ~is_failure)
    expected = stats.ecdf(stats.CensoredData.right_censored(time, ~is_failure)).cdf.evaluate
    plot.probability(data, None, ax=(paper := new_page()).ax)
    t = np.unique(time[is_failure])
    close(paper.line("Failures"), [t, (expected(t - 0.5) + expected(t)) / 2])

    plot.reliability(data, None, ax=(curve := new_page()).ax)
    t, drawn = curve.line("Kaplan–Meier")
    close(drawn, 1 - expected(t), atol=1e-14)
    assert (t[0], t[-1]) == (0, time.max())
    t, drawn = curve.line("Suspensions")
    close([t, drawn], [np.unique(time[~is_failure]), 1 - expected(t)], atol=1e-14)


def test_counts_of_a_trillion_keep_their_digits(page):
    plot.probability(rows([1, 2, 3], [1, 4, 0], [0, 0, 1e12 - 5]), None, ax=page.ax)
    close(page.line("Failures")[1], [0.5e-12, 3e-12])
    page.check_layout()


def test_late_entry_starts_from_the_fit_or_is_conditional(new_page):
    data = rows([4, 6, 8, 9], [1, 1, 1, 0], [0, 0, 0, 1], entry=[2, 2, 5, 6])
    conditional = np.array([1, 1 / 2, 1 / 4, 1 / 8])  # 2, 2 and 2 were at risk
    middle = (conditional[1:] + conditional[:-1]) / 2
    for fitted, start in (None, 1), (WEIBULL, np.exp(-(0.2**2))):
        plot.probability(data, fitted, ax=(page := new_page()).ax)
        close(page.line("Failures")[1], 1 - start * middle)
        assert page.notes.startswith("Late entry")


def test_a_gap_in_the_watch_keeps_the_stretch_with_most_failures(page):
    data = rows([1, 6, 7, 9], [1, 1, 1, 0], [0, 0, 0, 2], entry=[0, 5, 5, 5])
    plot.reliability(data, None, ax=page.ax)
    close(page.line("Kaplan–Meier"), [[5, 6, 7, 9], [1, 3 / 4, 1 / 2, 1 / 2]])
    assert "not shown: 1." in page.notes


@pytest.mark.exhaustive
@pytest.mark.parametrize("seed", range(8))
def test_the_steps_are_those_of_kaplan_meier(page, seed):
    rng = np.random.default_rng(seed)
    entry = rng.integers(0, 9, 12)
    time = entry + rng.integers(1, 5, 12)
    data = rows(time, *rng.integers(0, 3, (2, 12)), entry=entry)
    plot.reliability(data, None, ax=page.ax)
    t, drawn = page.line("Kaplan–Meier")
    estimate = rel.kaplan_meier(data, alive_at=t[0] or -np.inf)
    close(drawn[:-1], [estimate.reliability(it) for it in t[:-1]])


def test_inspections_are_at_the_fractions_found_failed(new_page):
    data, ends, failed = cracks()
    plot.probability(data, None, ax=(paper := new_page()).ax)
    close(paper.line("Turnbull"), [ends, failed], rtol=1e-6)

    plot.reliability(data, None, ax=(curve := new_page()).ax)
    close(curve.line("Turnbull"), [[0, *ends], [1, *1 - failed]], rtol=1e-6)
    (boxes,) = curve.artist("Left open").get_paths()
    middle = (ends[0] + ends[1]) / 2
    assert boxes.contains_point((middle, 1 - failed[:2].mean()))
    assert not boxes.contains_point((middle, 1 - failed[1:3].mean()))

    plot.hazard(data, None, ax=(rates := new_page()).ax)
    means, edges, _ = rates.artist("From Turnbull").get_data()
    cumulative = -np.log1p(-np.interp(edges, [0, *ends], [0, *failed]))
    close(means, np.diff(cumulative) / np.diff(edges), rtol=1e-6)


def test_scattered_inspections_are_drawn_in_the_middle_of_each_level_stretch(page):
    data = rows([2, 8, 10], [1, 1, 0], [0, 0, 2], start=[1, 6, 10])
    plot.probability(data, None, ax=page.ax)
    close(page.line("Turnbull"), [[4, 9], [0.25, 0.5]], rtol=1e-6)


@pytest.mark.parametrize(
    ("fitted", "law"),
    [
        (WEIBULL, stats.weibull_min(2, scale=10)),
        (rel.LogNormal(2.0, 0.5), stats.lognorm(0.5, scale=np.exp(2))),
        (rel.LogLogistic(3.0, 8.0), stats.fisk(3, scale=8)),
        (rel.Frechet(2.0, 6.0), stats.invweibull(2, scale=6)),
        (rel.Normal(8.0, 4.0), stats.norm(8, 4)),
        (rel.Logistic(8.0, 2.0), stats.logistic(8, 2)),
        (rel.ExtremeValue(9.0, 3.0), stats.gumbel_l(9, 3)),
    ],
    ids=lambda it: type(it).__name__,
)
def test_each_family_is_straight_on_its_own_paper(page, fitted, law):
    plot.probability(rows([3, 5, 8, 11, 15]), fitted, ax=page.ax)
    t, drawn = page.line("Fit")
    close(drawn, law.cdf(t), rtol=1e-8)
    assert page.is_straight("Fit")
    assert np.all(np.abs(page.on_page("Failures") - 0.5) < 0.5)
    page.check_layout()


def test_other_families_get_weibull_paper_unless_one_is_chosen(new_page):
    data = rows([3, 5, 8])
    assert (
        "Weibull" in plot.probability(data, LinearHazard(0.1, 0.02), ax=new_page().ax).get_ylabel()
    )
    plot.probability(data, WEIBULL, paper=rel.LogNormal, ax=(page := new_page()).ax)
    assert "lognormal" in page.ax.get_ylabel()
    assert not page.is_straight("Fit")


def test_the_bands_are_the_chi_square_limits(new_page):
    data = rel.LifeData.type2([1.0, 2.0, 4.0], n=10).pad(64)
    fitted, limits = EXPONENTIAL.mle(data), EXPONENTIAL.confidence(data)
    rates = stats.chi2(6).ppf([[0.05], [0.95]]) / (2 * 35)
    curves = {
        plot.probability: lambda rate, t: -np.expm1(-rate * t),
        plot.reliability: lambda rate, t: np.exp(-rate * t),
        plot.hazard: lambda rate, t: rate + 0 * t,
    }
    for draw, curve in curves.items():
        draw(data, fitted, limits, level=0.9, unit="hours", ax=(page := new_page()).ax)
        t, *edges = page.band()
        close(edges, np.sort(curve(rates, t), axis=0), rtol=1e-8)
        t, line = page.line("Fit")
        close(line, curve(3 / 35, t))
        assert "90% pointwise band (exact)" in page.legend
        assert page.ax.get_xlabel() == "Time (hours)"
        page.check_layout()


def test_a_second_plot_of_other_data_compiles_nothing(new_page, compilations):
    first, second = rows([1, 2, 4], 1, 2), rows([3, 5, 8, 9, 20])
    results = [(it, EXPONENTIAL.mle(it), EXPONENTIAL.confidence(it)) for it in (first, second)]
    plot.probability(*results[0], ax=new_page().ax)
    compilations.clear()
    plot.reliability(*results[1], ax=new_page().ax)
    assert not compilations


@pytest.mark.parametrize(("size", "calls"), [(64, [48]), (2**16, [16] * 3)])
def test_a_band_is_one_call_unless_the_data_are_large(page, size, calls):
    data, asked = rows([1, 2, 4], 1, 2), []

    class Recording:
        def reliability(self, t):
            asked.append(len(t))
            return EXPONENTIAL.confidence(data).reliability(t)

    large = jax.tree.map(lambda column: np.pad(column, (0, size - 64)), data)
    plot.reliability(large, None, Recording(), ax=page.ax)
    assert asked == calls
    t, lower, _ = page.band()
    close(np.log(lower) / t, np.log(lower[-1]) / t[-1], rtol=1e-8)


def test_with_no_failures_the_band_is_the_one_sided_limit(page):
    data = rows([100], 0, 20)
    plot.probability(data, None, EXPONENTIAL.confidence(data), level=0.8, ax=page.ax)
    t, lower, upper = page.band()
    close(upper, 1 - 0.1 ** (t / 2000), rtol=1e-8)
    assert np.all(lower < page.ax.get_ylim()[0])
    assert page.notes == "No failures."


def test_a_band_is_drawn_only_where_it_exists(page):
    data = rows([6, 7, 9], [1, 1, 0], [0, 0, 2], entry=[5, 5, 5])
    plot.reliability(data, None, rel.kaplan_meier(data).confidence("greenwood"), ax=page.ax)
    t, lower, upper = page.band()
    assert np.array_equal(np.isfinite(lower + upper), (t >= 6) & (t <= 9))
    assert "No band at some times: no estimate" in page.notes


def test_limits_that_do_not_exist_leave_a_note(page):
    class Refusing:
        def hazard(self, t):
            raise rel.NoEstimateError("there is no maximum; fix the shape")

    plot.hazard(rows([3, 5, 8]), WEIBULL, Refusing(), ax=page.ax)
    assert page.notes == "No band: there is no maximum."
    assert not page.ax.collections


def test_in_float32_a_band_lost_to_rounding_is_not_drawn(page):
    with jax.enable_x64(False):
        data = rows([1, 2, 3], [1, 4, 0], [0, 0, 1e12])
        limits = rel.ProportionalHazards(rel.Exponential(1.0)).confidence(data)
        plot.probability(data, None, limits, ax=page.ax)
    assert "too small for the precision" in page.notes
    assert not page.ax.collections


def test_the_mean_hazard_counts_the_time_survived_after_the_last_failure(page):
    plot.hazard(rows([2, 10], [1, 0], [0, 3]), None, ax=page.ax)
    means, edges, _ = page.artist("From Kaplan–Meier").get_data()
    close([*edges, *means], [0, 10, -np.log(3 / 4) / 10])


def test_until_sets_the_end(page):
    plot.reliability(rows([3, 5, 8]), WEIBULL, until=40, ax=page.ax)
    assert page.ax.get_xlim() == (0, 40)
    close(page.line("Fit")[:, -1], [40, np.exp(-16)])


def test_a_million_rows_give_small_figures_of_the_whole_estimate(new_page):
    size = 10**6
    data = rel.LifeData.complete(10 * np.random.default_rng(0).weibull(2, size))
    time, pages = np.sort(data.time), [new_page() for _ in PLOTS]
    for draw, page in zip(PLOTS, pages, strict=True):
        draw(data, WEIBULL, ax=page.ax)
        assert len(page.svg()) < 100_000
    t, fraction = pages[0].line("Failures")
    close(fraction, (np.searchsorted(time, t) + 0.5) / size)
    assert (t[0], t[-1]) == (time[0], time[-1])
    t, drawn = pages[1].line("Kaplan–Meier")
    close(drawn, 1 - np.searchsorted(time, t, side="right") / size, atol=1e-12)
    assert np.abs(np.diff(drawn)).max() < 0.002
    means, edges, _ = pages[2].artist("From Kaplan–Meier").get_data()
    close(means[:-1], ((edges[1:] + edges[:-1]) / 100)[:-1], rtol=0.02)


AWKWARD = {
    "one failure": lambda: rows([5]),
    "no failures": lambda: rows([5], 0, 3),
    "one time": lambda: rows([5], 7, 3),
    "at zero": lambda: rows([0, 0], [1, 0], [0, 1]),
    "negative": lambda: rows([-3, -1, 0, 2]),
    "tiny": lambda: rows([1e-6, 3e-6, 4e-6]),
    "bunched": lambda: rows(1e9 + np.array([0, 300, 400])),
    "far apart": lambda: rows([1e-30, 1, 1e30]),
    "never at risk": lambda: rows([5], 0, 1, entry=[5]),
    "one interval": lambda: rows([5], 3, start=[-np.inf]),
    "intervals and a gap": lambda: rows([2, 8], 1, [1, 1], start=[1, 7], entry=[0, 6]),
    "totals": lambda: rel.LifeData.exposures(4, 90.0),
}


@pytest.mark.exhaustive
@pytest.mark.parametrize("draw", PLOTS)
@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_data_give_a_tidy_figure(page, name, draw):
    draw(AWKWARD[name](), None if name.startswith("no ") else WEIBULL, ax=page.ax)
    page.check_layout()


@pytest.mark.parametrize("draw", PLOTS)
def test_bad_arguments_are_named(page, draw):
    data = rows([3, 5, 8])
    stacked = rel.LifeData.stack([data, data])
    cases = {
        "data must be a LifeData": lambda: draw([3, 5], None),
        "data is stacked": lambda: draw(stacked, None),
        "data is traced": lambda: jax.jit(lambda it: draw(it, None))(data),
        "no units": lambda: draw(rows([3], 0), None),
        "row 1: a failure at its own entry": lambda: draw(rows([3, 5], entry=[0, 5]), None),
        "fitted must be a Distribution": lambda: draw(data, rel.Weibull),
        "fitted is stacked": lambda: draw(data, rel.Weibull(2.0, [1.0, 2.0])),
        "limits must give limits": lambda: draw(data, None, WEIBULL),
        "but it is a float": lambda: draw(data, None, 0.95),
        "limits is stacked": lambda: draw(data, None, EXPONENTIAL.confidence(stacked)),
        "level must be between 0 and 1": lambda: draw(data, None, level=95),
        "level must be one number": lambda: draw(data, None, level=[0.9, 0.95]),
        "ax must be": lambda: draw(data, None, ax=page.ax.figure),
    }
    if draw is plot.probability:
        cases["paper must be one of"] = lambda: draw(data, None, paper=rel.Gamma)
    else:
        cases["until must be later than 0"] = lambda: draw(data, None, until=0)
    for message, call in cases.items():
        with pytest.raises(rel.DataError, match=message):
            call()
