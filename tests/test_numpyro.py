"""The bridge to NumPyro: its distributions, its observed sites, and inference through both."""

import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import pytest
from numpyro import distributions as dist
from numpyro import handlers, infer
from numpyro.diagnostics import effective_sample_size
from numpyro.infer.autoguide import AutoMultivariateNormal
from numpyro.infer.util import log_density
from scipy import special, stats
from support import LinearHazard, close, is_nan_with_nan_gradient

import jaxrel as rel

KEY = jax.random.key(0)
FAILURES, HOURS = np.array([5.0, 0.0, 14.0]), np.array([94.3, 15.7, 126.0])
TIMES, REMOVALS = (
    np.array([0.19, 0.78, 0.96, 1.31, 2.78, 4.85, 6.5, 7.35]),
    [0, 0, 3, 0, 3, 0, 0, 5],
)


class Uniform(rel.Distribution):
    end: jax.Array = rel.positive()

    @property
    def support(self):
        return 0.0, self.end

    def cumulative_hazard(self, t):
        return -jnp.log1p(-t / self.end)


class Reversed(rel.Distribution):
    """`end` less a unit exponential."""

    end: jax.Array = rel.real()

    @property
    def support(self):
        return -jnp.inf, self.end

    def cumulative_hazard(self, t):
        return -jnp.log(-jnp.expm1(t - self.end))


def site_values(distribution, data):
    site = handlers.trace(rel.observe).get_trace("lives", distribution, data)["lives"]
    assert site["is_observed"]
    return site["fn"].log_prob(site["value"])


def nuts(model, *args, draws=3000):
    mcmc = infer.MCMC(infer.NUTS(model), num_warmup=500, num_samples=draws, progress_bar=False)
    mcmc.run(KEY, *args)
    return mcmc.get_samples()


def has_mean(draws, expected):
    """A chain's mean is within four of its standard errors."""
    draws = np.asarray(draws, float)
    error = draws.std(axis=0) / np.sqrt(effective_sample_size(draws[None]))
    assert np.all(np.abs(draws.mean(axis=0) - expected) < 4 * error)


def follows(draws, marginal):
    for p in (0.1, 0.5, 0.9):
        has_mean(draws < marginal.quantile(p), p)


def svi(model, guide):
    rate = numpyro.optim.Adam(lambda step: 0.05 * 0.998**step)
    fitter = infer.SVI(model, guide, rate, infer.Trace_ELBO(num_particles=32))
    return fitter.run(KEY, 3000, progress_bar=False).params


def test_importing_jaxrel_does_not_import_numpyro():
    code = "import sys, jaxrel; sys.exit('numpyro' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_a_distribution_agrees_with_scipy_and_passes_through_jit():
    scale, t = np.array([1.0, 3.0]), np.array([[-1.0], [0.5], [4.0]])
    lifetime, frozen = rel.to_numpyro(rel.Rayleigh(scale)), stats.rayleigh(0, scale)

    @jax.jit
    def ask(it):
        return it, it.log_prob(t), it.cdf(t), it.icdf(0.3), it.mean

    returned, *answers = ask(lifetime)
    assert isinstance(returned, dist.Distribution)
    assert (returned.batch_shape, returned.event_shape) == ((2,), ())
    expected = frozen.logpdf(t), frozen.cdf(t), frozen.ppf(0.3), frozen.mean()
    for answer, reference in zip(answers, expected, strict=True):
        close(answer, reference)


def test_expanded_draws_are_independent_and_reparametrised():
    def draw(scale):
        return rel.to_numpyro(rel.Rayleigh(scale)).expand((2,)).rsample(KEY, (2000,))

    draws, slopes = jax.jit(lambda scale: jax.jvp(draw, (scale,), (1.0,)))(3.0)
    assert draws.shape == (2000, 2)
    assert stats.kstest(np.ravel(draws), stats.rayleigh(0, 3).cdf).pvalue > 0.001
    assert abs(np.corrcoef(np.transpose(draws))[0, 1]) < 4 / np.sqrt(2000)
    close(slopes, np.asarray(draws) / 3)


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    ("build", "ends"),
    [
        (lambda x: rel.Weibull(2.0, x), (0, np.inf)),
        (lambda x: rel.Normal(x, 1.0), (-np.inf, np.inf)),
        (lambda x: rel.Pareto(2.0, x), (3, np.inf)),
        (Uniform, (0, 3)),
        (Reversed, (-np.inf, 3)),
    ],
)
def test_the_support_is_the_familys_even_when_traced(build, ends):
    def reach(x):
        return dist.biject_to(rel.to_numpyro(build(x)).support)(jnp.array([-np.inf, np.inf]))

    for found in reach(3.0), jax.jit(reach)(3.0):
        close(np.sort(found), ends, atol=1e-300)


def test_each_row_has_the_value_of_all_its_units_under_any_censoring():
    data = rel.LifeData(
        time=[2.0, 3.0, 4.0, 1.0, 5.0, np.nan],
        failed=[2, 0, 3, 1, 1, 0],
        removed=[1, 4, 0, 0, 0, 0],
        start=[2.0, 3.0, 1.5, 0.0, 5.0, np.nan],
        entry=[0.0, 0.0, 0.0, 0.0, 2.5, np.nan],
    )
    scales = np.arange(2.0, 8.0)
    a, b, c, d, e, _ = (stats.rayleigh(0, scale) for scale in scales)
    expected = [
        2 * a.logpdf(2) + a.logsf(2),
        4 * b.logsf(3),
        3 * np.log(c.cdf(4) - c.cdf(1.5)),
        d.logcdf(1),
        e.logpdf(5) - e.logsf(2.5),
        0,
    ]
    close(site_values(rel.Rayleigh(scales), data), expected)


def pumps(data, inside=True, column=False):
    with numpyro.plate("pump", 3):
        rate = numpyro.sample("rate", dist.Gamma(2.0, 10.0))
        lifetime = rel.Exponential(rate[:, None] if column else rate)
        if inside:
            rel.observe("failures", lifetime, data)
    if not inside:
        rel.observe("failures", lifetime, data)


@pytest.mark.parametrize(("inside", "column"), [(True, False), (False, False), (True, True)])
def test_totals_have_one_value_a_group(inside, column):
    rates = np.random.default_rng(0).uniform(0.01, 0.2, (4, 3))
    data = rel.LifeData.exposures(FAILURES, HOURS)
    found = infer.log_likelihood(pumps, {"rate": rates}, data, inside, column)["failures"]
    close(found, FAILURES * np.log(rates) - rates * HOURS)


@pytest.mark.exhaustive
def test_stacked_data_take_parameters_by_dataset_or_by_row():
    times, rates = np.arange(1.0, 7.0).reshape(2, 3), np.array([0.5, 2.0])
    data, expected = rel.LifeData.complete(times), stats.expon(0, 1 / rates[:, None]).logpdf(times)
    close(site_values(rel.Exponential(rates), data), expected)
    with numpyro.plate("lot", 2, dim=-2):
        close(site_values(rel.Exponential(rates[:, None]), data), expected)
    by_row = np.array([1.0, 2.0, 3.0])
    close(site_values(rel.Exponential(by_row), data), stats.expon(0, 1 / by_row).logpdf(times))
    two = rel.LifeData.exposures(FAILURES[:2], HOURS[:2])  # as many groups as rows that hold one
    close(
        site_values(rel.Exponential(rates), two), FAILURES[:2] * np.log(rates) - rates * HOURS[:2]
    )


@pytest.mark.exhaustive
def test_masks_subsamples_and_padding_leave_the_right_gradient():
    data = rel.LifeData.complete(TIMES).pad(10)

    def masked():
        rate = numpyro.sample("rate", dist.ImproperUniform(dist.constraints.positive, (), ()))
        with handlers.mask(mask=np.arange(10) != 2):
            rel.observe("lives", rel.Exponential(rate), data)

    def subsampled():
        rate = numpyro.sample("rate", dist.ImproperUniform(dist.constraints.positive, (), ()))
        with numpyro.plate("row", 10, subsample_size=2) as rows:
            rel.observe("lives", rel.Exponential(rate), jax.tree.map(lambda it: it[rows], data))

    def slope(model, **given):
        return jax.grad(lambda rate: log_density(model, (), {}, {"rate": rate, **given})[0])(0.5)

    close(slope(masked), np.sum(2 - np.delete(TIMES, 2)))
    close(slope(subsampled, row=jnp.array([1, 9])), 5 * (2 - TIMES[1]))


@pytest.mark.exhaustive
def test_predictive_passes_over_data_and_draws_lifetimes_without():
    data = rel.LifeData.exposures(FAILURES, HOURS)
    assert infer.Predictive(pumps, num_samples=5)(KEY, data)["rate"].shape == (5, 3)
    lives = infer.Predictive(pumps, num_samples=2000)(KEY, None)["failures"]
    assert lives.shape == (2000, 3)
    assert stats.kstest(np.ravel(lives), stats.lomax(2, 0, 10).cdf).pvalue > 0.001


@pytest.mark.exhaustive
def test_bad_arguments_are_named():
    law, square = rel.Exponential([1.0, 2.0]), rel.LifeData.complete(np.ones((2, 2)))
    totals = rel.LifeData.exposures(FAILURES, HOURS)
    for arguments, cause in [
        ((law, square), "could belong to the datasets or to the rows"),
        ((law, totals), r"do not broadcast to the groups \(3,\)"),
        ((rel.Exponential(np.ones((2, 1))), rel.LifeData.complete([1, 2])), "to the rows"),
        ((rel.Rayleigh(1.0), totals), "need the exponential model"),
        ((law, rel.LifeData.complete([1, -2])), "row 1: negative time"),
        ((law, [1.0, 2.0]), "data must be a LifeData"),
        ((dist.Exponential(1.0), totals), "must be a Distribution"),
    ]:
        with pytest.raises(rel.DataError, match=cause):
            site_values(*arguments)
    with pytest.raises(rel.DataError, match="not the class Weibull"):
        rel.to_numpyro(rel.Weibull)
    with numpyro.plate("pump", 3, dim=-2), pytest.raises(rel.DataError, match="several times"):
        site_values(rel.Exponential(np.ones(3)), totals)


@pytest.mark.exhaustive
def test_a_bad_row_is_nan_when_traced_but_a_threshold_only_rules_it_out():
    bad = rel.LifeData.right_censored([1.0, -2.0], [1, 0])
    assert is_nan_with_nan_gradient(lambda rate: site_values(rel.Exponential(rate), bad).sum(), 1.0)
    found = site_values(rel.Pareto(2.0, 1.5), rel.LifeData.complete([1.0, 2.0]))
    close(found, stats.pareto(2, 0, 1.5).logpdf([1, 2]))


def lomax_model():
    rate = numpyro.sample("rate", rel.to_numpyro(rel.Gamma(2.0, 3.0)))
    rel.observe("lives", rel.Lomax(rate, 1.0), rel.LifeData.progressive(TIMES, REMOVALS))


def lomax_posterior():
    data = rel.LifeData.progressive(TIMES, REMOVALS)
    return rel.ProportionalHazards(rel.Lomax(1.0, 1.0)).posterior(data, rel.GammaPrior(2.0, 3.0))


@pytest.mark.exhaustive
def test_nuts_finds_the_conjugate_posterior_and_leave_one_out_its_closed_form():
    draws = nuts(lomax_model)
    follows(draws["rate"], lomax_posterior().rate)
    has_mean(draws["rate"], lomax_posterior().rate.mean())

    rows = infer.log_likelihood(lomax_model, draws)["lives"]
    assert rows.shape == (3000, 8)
    # Without a row the rate is Gamma(9, b), under which that row has this probability.
    own = (np.array(REMOVALS) + 1) * np.log1p(TIMES)
    b = 3 + own.sum() - own
    has_mean(np.exp(-rows), 1 / (9 * b**9 / (b + own) ** 10 / (1 + TIMES)))


@pytest.mark.exhaustive
def test_svi_finds_the_conjugate_posterior_with_our_family_as_its_guide():
    def guide():
        shape = numpyro.param("shape", 5.0, constraint=dist.constraints.positive)
        mean = numpyro.param("mean", 1.0, constraint=dist.constraints.positive)
        numpyro.sample("rate", rel.to_numpyro(rel.Gamma(shape, shape / mean)))

    found = svi(lomax_model, guide)
    close(found["mean"], lomax_posterior().rate.mean(), rtol=0.01)
    close(found["shape"], 2 + len(TIMES), rtol=0.03)


@pytest.mark.exhaustive
def test_nuts_finds_each_groups_posterior():
    data = rel.LifeData.exposures(FAILURES, HOURS)
    has_mean(nuts(pumps, data)["rate"], (2 + FAILURES) / (10 + HOURS))


@pytest.mark.exhaustive
def test_nuts_and_svi_agree_with_the_location_scale_posterior():
    data = rel.Scheme.progressive([1, 0] * 20).sample(KEY, rel.Weibull(2.0, 3.0))
    exact = rel.LocationScale(rel.Weibull).posterior(data)

    def model():
        # The reference prior, dμ dσ/σ, is flat in the logs of the shape and scale.
        logs = numpyro.sample("logs", dist.ImproperUniform(dist.constraints.real_vector, (), (2,)))
        rel.observe("lives", rel.Weibull(*jnp.exp(logs)), data)

    shape, scale = np.exp(nuts(model)["logs"]).T
    follows(shape, exact.shape)
    follows(rel.Weibull(shape, scale).life(0.1), exact.life(0.1))

    guide = AutoMultivariateNormal(model, init_loc_fn=infer.init_to_feasible)
    ends = np.exp(guide.quantiles(svi(model, guide), [0.1, 0.5, 0.9])["logs"])
    # A normal guide is only near the posterior, which is skewed.
    close(exact.shape.cdf(ends[:, 0]), [0.1, 0.5, 0.9], rtol=0, atol=0.03)


@pytest.mark.exhaustive
def test_a_users_family_is_a_latent_site_even_with_a_sampled_end():
    def model():
        with numpyro.plate("unit", 2):
            numpyro.sample("life", rel.to_numpyro(LinearHazard(0.5, 2.0)))
        end = numpyro.sample("end", dist.Normal(5.0, 1.0))
        numpyro.sample("early", rel.to_numpyro(Reversed(end)))

    draws = nuts(model)
    has_mean(draws["life"], np.sqrt(np.pi) / 2 * special.erfcx(0.25))
    assert np.all(draws["early"] < draws["end"])
    has_mean(draws["end"] - draws["early"], 1.0)
