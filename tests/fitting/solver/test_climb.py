"""Single climbs on toy surfaces whose tops are known."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from hljax.execution import program
from hljax.fitting.solver.climb import Outcome, Probe, Region, Start, advance, begin
from hljax.fitting.solver.wall import WALL

step = program(advance)


def climb(surface, start, low=(-np.inf, -np.inf), wall=np.inf, explored=(False, False), scouting=False, **far):
    """The climb's states, from its first step to its last. `far` may give a `pin`, and `links` as a function."""
    links = far.get("links", lambda u: u)

    @program
    def probe(u):
        value = jnp.where((u[1] > wall) | jnp.any(jnp.abs(links(u)) > WALL), -jnp.inf, surface(*u))
        slope, bend = (derive(lambda u: surface(*u))(u) for derive in (jax.grad, jax.hessian))
        return Probe(value, slope, bend, jnp.zeros(()), jnp.zeros(2), links(u), jax.jacfwd(links)(u))

    neither, ordinary = np.zeros(2, bool), (np.full(2, -2.0), np.full(2, 2.0))
    region = Region(np.array(low), np.full(2, np.inf), neither, np.array(explored), neither, ~neither, ordinary)
    states = [
        program(lambda u: begin(Start.at(u, any(explored), scouting, far.get("pin", 0.0))))(np.array(start, float))
    ]
    while int(states[-1].outcome) == Outcome.CLIMBING:
        states.append(jax.device_get(step(states[-1], probe(states[-1].trial), region)))
    return states[1:]


def banana(x, y):
    return -100 * (y - x**2) ** 2 - (1 - x) ** 2


def ridge(x, y):
    """Its bound is 0, as y grows along the curved crest x = tanh(y)."""
    return -20 * (x - jnp.tanh(y)) ** 2 - jnp.exp(-y)


def test_a_peak_in_a_curved_valley():
    end = climb(banana, [-1.2, 1.0])[-1]
    assert end.outcome == Outcome.PEAK
    np.testing.assert_allclose([*end.trial, end.height], [1, 1, 0], atol=1e-9)


def test_scouting_ends_sooner_and_still_knows_the_height():
    rough, fine = (climb(banana, [-1.2, 1.0], scouting=way) for way in (True, False))
    assert len(rough) < len(fine) and abs(rough[-1].height) < 1e-4


def test_a_ridge_is_followed_in_leaps_to_its_bound():
    states = climb(ridge, [0.0, 0.0])
    assert states[-1].outcome == Outcome.LEVEL and -1e-6 < states[-1].height < 0
    assert len(states) < states[-1].u[1]  # plain Newton steps are of length 1


def test_a_wall_ends_a_ridge_just_before_it():
    end = climb(ridge, [0.0, 0.0], wall=3.0)[-1]
    assert end.outcome == Outcome.RISING and end.walled
    assert end.u[1] == pytest.approx(3.0, abs=0.01)


@pytest.mark.parametrize("start", [[0.0, 0.0], [3.0, -2.0], [-4.0, 5.0]])
def test_a_ridge_that_meets_overflow_at_a_slant_is_followed_along_it(start):
    def links(u):
        return jnp.stack([u[0], -jnp.exp(u[0] + u[1])])

    end = climb(lambda x, y: -((x - 2) ** 2) + y, start, links=links)[-1]
    # On x + y = log(WALL) the slope in x is 0 at 1.5.
    assert end.outcome == Outcome.RISING and end.walled
    assert end.height == pytest.approx(np.log(WALL) - 1.75, abs=5e-4)
    assert end.u[0] == pytest.approx(1.5, abs=0.02)


def test_a_far_start_ends_once_it_is_back_among_the_ordinary_ones():
    def bowl(x, y):
        return -(x**2) - jnp.sqrt(1 + y**2)

    rough = {"explored": (False, True), "scouting": True}
    assert climb(bowl, [0.0, 10.0], pin=1.0, **rough)[-1].outcome == Outcome.JOINED
    assert climb(bowl, [0.0, 10.0], **rough)[-1].outcome == Outcome.PEAK


@pytest.mark.parametrize("start", [6.0, 8.0, 14.0])
def test_a_peak_is_not_passed_on_the_way_back_from_a_plateau(start):
    def two_peaks(x, y):
        return -(x**2) + jnp.exp(-((y - 2.5) ** 2)) + 0.8 * jnp.exp(-(y**2) / 2) + 0.01 * jnp.exp(-y / 3)

    end = climb(two_peaks, [0.0, start], explored=(False, True), scouting=True)[-1]
    assert end.outcome == Outcome.PEAK and end.u[1] == pytest.approx(2.5, abs=0.1)


def test_a_peak_beyond_an_edge_ends_exactly_on_the_edge():
    end = climb(lambda x, y: -((x + 1) ** 2) - (y - x - 2) ** 2, [3.0, 0.0], low=(0.0, -np.inf))[-1]
    assert end.outcome == Outcome.PEAK and end.trial[0] == 0
    assert end.trial[1] == pytest.approx(2)


def test_a_saddle_with_no_slope_is_left():
    end = climb(lambda x, y: -(x**2) - (y**2 - 1) ** 2, [0.0, 0.0])[-1]
    assert end.outcome == Outcome.PEAK
    np.testing.assert_allclose(np.abs(end.trial), [0, 1], atol=1e-9)


def test_a_trade_off_is_level_and_flat():
    end = climb(lambda x, y: -jnp.cosh(x + y - 1), [2.0, 1.0])[-1]
    assert end.outcome == Outcome.LEVEL and end.directions.flat.sum() == 1
    assert end.u.sum() == pytest.approx(1, abs=1e-4)


def test_a_cliff_is_descended_in_a_few_leaps():
    states = climb(lambda x, y: x - jnp.exp(x) - y**2, [200.0, 0.0])
    assert states[-1].outcome == Outcome.PEAK and len(states) < 20


def test_an_explored_coordinate_waits_for_the_other():
    states = climb(lambda x, y: -jnp.cosh(x - 4) - (y - 1) ** 2, [0.0, 0.0], explored=(False, True))
    assert states[1].u[0] > 0 and states[1].u[1] == 0
    np.testing.assert_allclose(states[-1].trial, [4, 1], atol=1e-9)


def test_a_start_beyond_a_wall_fails_at_once():
    assert [state.outcome for state in climb(ridge, [0.0, 5.0], wall=3.0)] == [Outcome.FAILED]
