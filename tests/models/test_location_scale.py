"""Coverage, guarantees, transformations and errors."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import optimize, stats
from support import close, differences, within_error

import jaxrel as rel

pytestmark = pytest.mark.exhaustive

WEIBULL, NORMAL = rel.LocationScale(rel.Weibull), rel.LocationScale(rel.Normal)
TIMES = np.array([112.0, 187.0, 240.0, 331.0, 365.0])
DATA = rel.LifeData.type2(TIMES, 20)


def sides(limits, truth):
    assert limits.guarantee is rel.Guarantee.EXACT
    lower, upper = limits.interval(0.9)
    return jnp.stack([rel.Interval(lower, jnp.inf).covers(truth), truth <= upper])


@pytest.mark.parametrize(
    ("truth", "scheme", "question", "replications"),
    [
        (rel.Weibull(0.7, 50.0), rel.Scheme.type2(20, 2), lambda it: it.reliability(5.0), 8000),
        (rel.Weibull(2.0, 50.0), rel.Scheme.type2(20, 5), lambda it: it.life(0.1), 8000),
        (rel.LogNormal(1.0, 1.5), rel.Scheme.complete(2), lambda it: it.mean_life(), 8000),
        (rel.Normal(9.0, 2.0), rel.Scheme.complete(3), lambda it: it.variation(), 8000),
        (rel.Logistic(0.0, 2.0), rel.Scheme.progressive([3, 1]), lambda it: it.cdf(-1.0), 1500),
    ],
    ids=["weibull-2", "weibull-5", "land-2", "normal-3", "logistic-2"],
)
def test_exact_limits_hold_their_level(truth, scheme, question, replications):
    model = rel.LocationScale(type(truth))

    def replicate(key):
        return {
            "covered": sides(question(model.confidence(scheme.sample(key, truth))), question(truth))
        }

    within_error(rel.study(replicate, jax.random.key(1), replications), "covered", 0.95)


def test_the_next_failure_is_predicted_exactly():
    def replicate(key):
        times = rel.Scheme.type2(10, 5).sample(key, rel.Weibull(2.0, 50.0)).time
        below = WEIBULL.posterior(rel.LifeData.type2(times[:3], 10)).next_failure(2).cdf(times[4])
        return {"below": below < np.array([0.05, 0.5, 0.95])}

    within_error(rel.study(replicate, jax.random.key(2), 800), "below", [0.05, 0.5, 0.95])


def test_guarantees():
    def labels(model, data):
        def ask(data):
            it = model.confidence(data)
            exact = it.life(0.1), it.cdf(9.0), it.variation(), it.future_failure(1, 2)
            others = (
                it.hazard(9.0),
                it.within(1.0, 2.0),
                it.future_failure(1, 2, 9.0),
                it.exceeds(it),
            )
            return exact, others, [it.mean_life()]

        return [{it.guarantee.value for it in group} for group in jax.eval_shape(ask, data)]

    exact, approximate = {"exact"}, {"approximate"}
    assert labels(WEIBULL, DATA) == [exact, approximate, approximate]
    assert labels(rel.LocationScale(rel.ExtremeValue), DATA) == [exact, approximate, exact]
    assert labels(WEIBULL, rel.LifeData.right_censored(TIMES, 1)) == [approximate] * 3


def test_stress_and_strength_by_the_modified_root():
    """With a great many stresses, their law is as good as known."""
    scores = stats.norm.ppf([0.1, 0.3, 0.5, 0.7, 0.9])
    strength = NORMAL.confidence(rel.LifeData(4 + scores, 1, 0))
    stress = NORMAL.confidence(rel.LifeData(scores / scores.std(), 1e7, 0))

    def log_likelihood(z):
        def loss(sigma):
            return -stats.norm(z * np.hypot(sigma, 1), sigma).logpdf(4 + scores).sum()

        return -optimize.minimize_scalar(loss, bounds=(0.1, 9)).fun

    lower = stress.stays_below(strength).lower(0.95)
    best = stats.norm(4, scores.std()).logpdf(4 + scores).sum()
    # The modification moves the limit outward, by about 1/√n.
    assert 1.645 < np.sqrt(2 * (best - log_likelihood(stats.norm.ppf(lower)))) < 2.2


def test_the_unit_of_time_the_order_and_the_padding_do_not_matter():
    def limit(times, failed, removed):
        data = rel.LifeData(times, failed, removed, censoring=rel.Censoring.FAILURE)
        return WEIBULL.confidence(data).life(0.1).lower(0.95)

    batch = jax.jit(jax.vmap(jax.value_and_grad(limit)))
    times = np.array(
        [[3, 5, 5, 9, 0], [9e9, -1, 5e9, 3e9, 0], [3, 3, 3, 3, 3], [3, 5, 5, -9, 0]], float
    )
    failed = np.array([[1, 1, 1, 1, 0], [1, 0, 2, 1, 0], [1] * 5, [1, 1, 1, 1, 0]])
    removed = np.array([[0, 2, 0, 6, 0], [6, 0, 2, 0, 4], [0] * 5, [0, 2, 0, 6, 0]])
    values, gradients = batch(times, failed, removed)
    close(values[1], values[0] * 1e9, 1e-9)
    expected = differences(
        lambda t: batch(np.vstack([t, times[1:]]), failed, removed)[0][0], times[0]
    )
    close(gradients[0], expected, 1e-7, atol=1e-9)
    assert np.isnan(values[2:]).all()
    assert np.isnan(gradients[2:]).any(axis=1).all()


def test_stacked_data_and_a_band_from_time_zero():
    stack = rel.LifeData.type2(np.stack([TIMES, 2 * TIMES]), 20)
    confidence = WEIBULL.confidence(stack)
    life = confidence.life(0.1).lower(0.95)
    band = confidence.reliability(jnp.stack([0 * life, life])).lower(0.95)
    close(band, [[1, 1], [0.9, 0.9]], 1e-9)
    close(life[1], 2 * life[0])


def test_float32():
    def limits(times):
        posterior = WEIBULL.posterior(rel.LifeData.type2(times, 20))
        return posterior.life(0.1).lower(0.95), posterior.reliability(300.0).mean()

    expected = jax.jit(limits)(TIMES)
    with jax.enable_x64(False):
        found = jax.jit(limits)(np.float32(TIMES))
    assert found[0].dtype == np.float32
    close(found, expected, 1e-4)


def test_it_lowers_for_a_gpu():
    def limits(times):
        it = rel.LocationScale(rel.Logistic).confidence(rel.LifeData.type2(times, 20))
        return it.life(0.1).lower(0.95)

    assert (
        "callback" not in jax.jit(limits).trace(TIMES).lower(lowering_platforms=("cuda",)).as_text()
    )


ONE = rel.LifeData(TIMES, [1, 0, 0, 0, 0], [0, 0, 0, 0, 9])


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: WEIBULL.posterior(ONE), rel.NoEstimateError, "one failure.*GammaPrior"),
        (lambda: WEIBULL.confidence(ONE).next_failure(), rel.NoEstimateError, "one failure"),
        (
            lambda: WEIBULL.posterior(rel.LifeData.intervals(0, TIMES)),
            rel.DataError,
            "no intervals",
        ),
        (lambda: NORMAL.posterior(DATA, rel.GammaPrior(1, 1)), rel.DataError, "needs Weibull"),
        (lambda: WEIBULL.posterior(DATA).next_failure(16), rel.DataError, "units, 15, not 16"),
        (lambda: WEIBULL.posterior(DATA).within(5.0, 2.0), rel.DataError, "must be less than"),
        (lambda: WEIBULL.posterior(DATA).hazard(0.0), rel.DataError, "t must be positive"),
        (lambda: WEIBULL.posterior(DATA).exceeds(rel.Normal(0, 1)), rel.DataError, "a Weibull"),
        (lambda: WEIBULL.posterior(DATA).shape.lower(1 - 1e-12), rel.NoEstimateError, "milder"),
        (lambda: rel.tolerance_factor(1, 0.9, 0.9), rel.DataError, "n must be a whole number, 2"),
        (lambda: rel.GammaPrior.between(3, 2), rel.DataError, "must be less than"),
    ],
)
def test_errors(call, error, message):
    with pytest.raises(error, match=message):
        call()
