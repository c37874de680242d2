"""The sketch against the sums that it stands for, and the search where it misleads."""

import jax
import numpy as np
import pytest
from scipy import stats

import hljax as hl
from hljax.families.core.contract import POSITIVE, WHOLE_LINE
from hljax.fitting.problem.criteria import LIKELIHOOD
from hljax.fitting.results.fits import solution_of
from hljax.fitting.solver import engine
from hljax.fitting.solver.objective import Columns
from hljax.fitting.solver.sketch import sketch
from hljax.models.rows import Rows

LAW = stats.fisk(2.2, scale=1.7)


def sketched(data, support=POSITIVE):
    """The sketch's times, weights, and whether each is exact or has a lower end."""
    columns = Columns(*LIKELIHOOD.prepare(Rows.of(data), support), ())
    (small,) = sketch(support, jax.tree.map(lambda a: np.asarray(a)[..., None], columns))
    observed = jax.tree.map(lambda a: a[..., 0], small.values)
    return observed.value.start.x, small.weight[:, 0], observed.exact, observed.value.has_start


def sketch_loglik(data, law, support=POSITIVE):
    x, weight, exact, has_start = sketched(data, support)
    if exact is None:
        return weight @ law.logpdf(x)
    return weight @ np.where(exact, law.logpdf(x), np.where(has_start, law.logsf(x), law.logcdf(x)))


def draws(n, seed=0):
    rng = np.random.default_rng(seed)
    return rng, 2 * rng.weibull(1.4, n)


@pytest.mark.parametrize("n", [100, 1000, 20_000])
def test_weighted_failures(n):
    rng, x = draws(n)
    weight = rng.uniform(0.1, 3, n)
    assert len(sketched(hl.Data(x, weight=weight))[0]) <= 24
    assert sketch_loglik(hl.Data(x, weight=weight), LAW) == pytest.approx(weight @ LAW.logpdf(x), abs=5e-3)


def test_the_rule_keeps_the_extremes_and_twenty_moments():
    x = draws(100)[1]
    nodes, weight, *_ = sketched(hl.Data(x))
    assert (nodes.min(), nodes.max()) == pytest.approx((x.min(), x.max()), rel=1e-14)
    assert (weight > 0).all()
    for power in range(20):
        assert weight @ np.log(nodes) ** power == pytest.approx((np.log(x) ** power).sum(), rel=1e-8)


@pytest.mark.parametrize("distinct", [1, 2, 3, 7, 12])
def test_a_sample_of_few_values_is_kept_whole(distinct):
    x = np.repeat(np.arange(1.0, distinct + 1), np.arange(distinct) % 4 + 2)
    assert sketch_loglik(hl.Data(x), LAW) == pytest.approx(LAW.logpdf(x).sum(), abs=1e-7)


def test_values_on_the_whole_line():
    x, law = np.random.default_rng(1).normal(-3, 2, 100), stats.logistic(-2.5, 1.3)
    assert sketch_loglik(hl.Data(x), law, WHOLE_LINE) == pytest.approx(law.logpdf(x).sum(), abs=1e-3)


def test_censoring_on_both_sides():
    rng, x = draws(150)
    kind = rng.integers(0, 3, len(x))
    data = hl.Data.intervals(np.where(kind == 1, -np.inf, x), np.where(kind == 2, np.inf, x))
    whole = np.choose(kind, [LAW.logpdf(x), LAW.logcdf(x), LAW.logsf(x)]).sum()
    assert sketch_loglik(data, LAW) == pytest.approx(whole, abs=0.02)


def test_late_entry():
    rng, x = draws(150)
    entry, failed = x * rng.uniform(size=len(x)) * (rng.uniform(size=len(x)) < 0.7), rng.uniform(size=len(x)) < 0.7
    whole = (np.where(failed, LAW.logpdf(x), LAW.logsf(x)) - LAW.logsf(entry)).sum()
    assert sketch_loglik(hl.Data(x, failed, entry=entry), LAW) == pytest.approx(whole, abs=5e-3)


def test_a_sketch_that_disagrees_with_its_sample_is_dropped(monkeypatch):
    x = np.asarray(hl.PoiGHL(1.3, 1.1, 1.5).sample(3, (100,)))

    def fitted():
        earlier = hl.set_execution("interpret")
        try:
            return hl.fit(hl.PoiGHL, x)
        finally:
            hl.set_execution(earlier)

    def misleading(support, columns):
        (true,) = sketch(support, columns)
        return [true._replace(weight=true.weight * np.linspace(0.2, 2, len(true.weight))[:, None])]

    honest = fitted()
    monkeypatch.setattr(engine, "sketch", misleading)
    misled = fitted()
    monkeypatch.setattr(engine, "uses_sketch", lambda *_: False)
    plain = fitted()
    assert misled.params == plain.params  # to the last digit, since the search began again
    assert solution_of(misled).evaluations > solution_of(plain).evaluations
    assert honest.loglik == pytest.approx(plain.loglik, abs=1e-6)


def test_a_sample_that_is_binned_first():
    x = draws(200_000)[1]
    assert sketch_loglik(hl.Data(x), LAW) == pytest.approx(LAW.logpdf(x).sum(), abs=0.02)


def test_sketches_made_a_few_at_a_time_are_those_made_together():
    times = 2 * np.random.default_rng(2).weibull(1.4, (21, 1000)) - 3
    columns = [Columns(*LIKELIHOOD.prepare(Rows.of(hl.Data(x)), WHOLE_LINE), ()) for x in times]
    columns = jax.tree.map(lambda *arrays: np.stack(arrays, -1), *columns)
    (together,), (few,) = sketch(WHOLE_LINE, columns), jax.jit(lambda given: sketch(WHOLE_LINE, given))(columns)
    np.testing.assert_allclose(few.weight, together.weight, rtol=1e-7)
    np.testing.assert_array_equal(few.values.value.start.x[:2], [times.min(1), times.max(1)])
