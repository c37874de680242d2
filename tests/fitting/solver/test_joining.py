"""The short cut of compiled batches, against searches that do not take it."""

from functools import partial

import jax
import numpy as np
import pytest

import hljax as hl
from hljax.fitting.problem.problem import Options, pose
from hljax.fitting.runtime.batching import repeated
from hljax.fitting.solver.climb import Outcome, Region, Start
from hljax.fitting.solver.climbing import unbegun
from hljax.fitting.solver.engine import solve_many
from hljax.fitting.solver.joining import join
from hljax.models.model import as_model
from hljax.models.rows import Rows
from tests.references import poighl_samples

NO, YES = np.zeros((2, 1), bool), np.ones((2, 1), bool)
REGION = Region(np.full((2, 1), -np.inf), np.full((2, 1), np.inf), NO, YES, NO, YES, (0.0 * NO, 1.0 * YES))


def state(u, trial, height, outcome=Outcome.CLIMBING, scouting=True):
    climb = unbegun(Start.at(np.array(u, float)[:, None], False, scouting))
    height, outcome = np.full(1, float(height)), np.full(1, float(outcome))
    return climb._replace(trial=np.array(trial, float)[:, None], value=height, height=height, outcome=outcome)


SOFT_PEAK = state([1, 1], [1, 1], -5, Outcome.PEAK)
PEAK = SOFT_PEAK._replace(softest=np.ones(1))


def test_a_step_that_passes_a_known_peak_ends_there():
    joined = join(state([0, 0], [2, 2.1], -6), PEAK, REGION)
    assert joined.outcome == Outcome.JOINED and joined.height == -5
    np.testing.assert_array_equal(joined.trial, PEAK.trial)


@pytest.mark.parametrize(
    ("climb", "other"),
    [
        (state([0, 0], [2, 1], -6), PEAK),
        (state([0, 0], [0.5, 0.5], -6), PEAK),
        (state([1.05, 1.05], [2, 2], -6), PEAK),
        (state([0, 0], [1, 1], -4.9), PEAK),
        (state([0, 0], [1, 1], -9), PEAK),
        (state([0, 0], [1, 1], -6, scouting=False), PEAK),
        (state([0, 0], [1, 1], -6), state([1, 1], [1, 1], -5, Outcome.RISING)),
        (state([0, 0], [2, 2], -6), SOFT_PEAK),
    ],
    ids=["wide", "short", "leaving", "higher", "far below", "finishing", "unsettled", "soft"],
)
def test_any_other_climb_goes_on(climb, other):
    assert join(climb, other, REGION).outcome == Outcome.CLIMBING


def test_a_compiled_batch_finds_the_same_maxima_in_fewer_steps():
    samples, maxima, _ = poighl_samples()
    times = np.tile(samples[:200], (3, 1))  # enough that the first start's climbs end before the second's begin
    problem, settings = pose(as_model(hl.PoiGHL), Options())
    given = (Rows(times, None, np.ones_like(times)),), repeated(settings, 1)
    compiled, interpreted = jax.jit(partial(solve_many, problem))(*given), solve_many(problem, *given)
    assert (compiled.loglik > np.tile(maxima[:200], 3) - 1e-4).all()
    np.testing.assert_allclose(compiled.loglik, interpreted.loglik, atol=1e-6)
    np.testing.assert_array_equal(compiled.code, interpreted.code)
    assert compiled.evaluations.sum() < 0.95 * interpreted.evaluations.sum()
