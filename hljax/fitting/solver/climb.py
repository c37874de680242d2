"""One climb from one start: a trust-region Newton method that knows a peak from a ridge.

A *ridge* is a direction in which the objective rises for ever towards a bound, and its *crest* is the best point across
it. Links make most ridges exponential, so that Newton's step along one keeps its length while near a peak it shrinks.
A *cliff* is the same approach from far below, where one observation lies deep in a tail. A *wall* is where the
objective can no longer be computed: a parameter would overflow, or rounding would swamp the value.
Gains are in units of log-likelihood, and steps in search coordinates.
"""

from enum import IntEnum
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from hljax.fitting.solver import wall
from hljax.fitting.solver.newton import Directions, Noise, split

# How far short of the wall a step aims, in a link coordinate.
_ROUGH_MARGIN, _FINE_MARGIN = 5.0, 0.05
# An anchor starts near its best, and a step of 1 in it moves the distribution by its whole spread.
_ANCHOR_STRIDE = 0.3
# The trust radius: at first a factor of e^2 in a shape, and at most a third of the range of floats.
_FIRST_RADIUS, _LARGEST_RADIUS = 2.0, 200.0
# The radius and the leap grow by the first after a good step, and the radius shrinks by the second after a bad one.
_GROWTH, _SHRINKAGE = 2.5, 3.0
# Waiting coordinates are released when the others have little to gain, have had many steps, or can hardly move.
_RELEASE_GAIN, _RELEASE_STEPS, _RELEASE_RADIUS = 0.1, 15, 0.01
# Along a ridge Newton's step is longer than this, and at least this share of the one before.
RIDGE_STEP, _REPEAT_SHARE = 0.04, 0.72
# One that is many times the one before has merely been thrown off a crest, and is no ground for a leap.
_SUDDEN_GROWTH = 6.0
# A leap leaves this much to gain: on a ridge, so that the slope stays clear of rounding; on a cliff, so as not to pass
# the peak. Where the objective is convex nothing says how far to go, and the leap may grow to this many steps.
_LEFT_ON_RIDGE, _LEFT_ON_CLIFF, _BLIND_LEAP = 2e-7, 2.0, 100.0
# Within this step of a crest its parabola can be trusted, and within the second the climb is as good as on it.
_SHORT_STEP, _NEGLIGIBLE_STEP = 0.4, 0.01
# A parabola understates what a step back to the crest gains, by about this factor.
_RECOVERY = 1.1
# With less slope than this a convex point is a saddle, which is left by a step of this length.
_SADDLE_GAIN, _SADDLE_STEP, _SADDLE_EXIT = 1e-18, 1e-6, 0.5
# A curvature above this is real. A smaller one may be an artefact of being off a curved crest, unless it is steady.
PLAIN_CURVATURE, _CURVATURE_CHANGE = 0.3, 0.25
# A gain too small to show in the value, and one that is not worth having once no step succeeds.
_INVISIBLE_GAIN, _UNREACHABLE_GAIN = 1e-13, 1e-7
# Values that differ by less are equal: absolutely, relatively, and as a share of the bound on their rounding error.
_SAME_VALUE, _SAME_SHARE, _TYPICAL_ERROR = 1e-10, 1e-14, 0.1
# A slope must be this many times the value's rounding error to count.
_CLEAR_OF_NOISE = 3.0
# A limit that is missed by less was missed by rounding.
_ON_LIMIT = 1e-11


class Outcome(IntEnum):
    CLIMBING = 0
    PEAK = 1
    LEVEL = 2  # nothing left to gain, but no peak: a ridge, or a direction that changes nothing
    RISING = 3  # still rising when it ran out of steps or met a wall
    FAILED = 4  # the objective could not be computed at the start
    JOINED = 5  # cut short, because other climbs cover the rest of its way


class Tolerance(NamedTuple):
    """A climb ends when what is left falls below these.

    Attributes:
        level_gain, crest_gain: the gain along a ridge, and across it.
        wall_gain: the gain of a step that would pass a wall.
    """

    peak_step: Any
    peak_gain: Any
    level_gain: Any
    crest_gain: Any
    wall_gain: Any
    radius: Any
    steps: Any


# Enough to rank the climbs, and enough to report one.
SCOUTING = Tolerance(
    peak_step=0.1, peak_gain=2e-4, level_gain=1e-4, crest_gain=2e-5, wall_gain=0.01, radius=5e-3, steps=40
)
FINISHING = Tolerance(
    peak_step=1e-7, peak_gain=1e-8, level_gain=1e-6, crest_gain=1e-9, wall_gain=1e-4, radius=1e-6, steps=200
)
# With this many parameters the ridges wind, and a climb that is ranked too soon is ranked wrongly.
_MANY_PARAMETERS, _LONG_SCOUTING = 6, SCOUTING._replace(steps=120)


class Probe(NamedTuple):
    """The objective at one point. Beyond a wall its value is minus infinity.

    Attributes:
        error, curvature_error: bounds on the rounding error of the value, and of the Hessian's diagonal.
        links, jacobian: the point in link coordinates, and their derivatives. A climb only keeps them for the verdict.
    """

    value: Array
    gradient: Array
    hessian: Array
    error: Array
    curvature_error: Array
    links: Array
    jacobian: Array


class Region(NamedTuple):
    """What is known of each coordinate beforehand.

    Attributes:
        explored: those that wait at their starts until the others have settled.
        anchored: those that follow the others, so as to keep the distribution on the data.
        can_overflow: those whose link coordinate is exponentiated.
        ordinary: the least and the greatest of the starts that are not far down a ridge.
    """

    low: Array
    high: Array
    fixed: Array
    explored: Array
    anchored: Array
    can_overflow: Array
    ordinary: tuple[Array, Array]

    @property
    def stride(self) -> Array:
        """The longest step in each, as a multiple of the trust radius."""
        return jnp.where(self.anchored, _ANCHOR_STRIDE, 1.0)

    def exponents(self, links: Array) -> Array:
        return jnp.where(self.can_overflow & ~self.fixed, links, 0.0)

    def is_ordinary(self, u: Array) -> Array:
        return jnp.all(~self.explored | ((u >= self.ordinary[0]) & (u <= self.ordinary[1])))

    def edge(self, u: Array) -> Array:
        return jnp.where(u <= self.low, -1.0, jnp.where(u >= self.high, 1.0, 0.0))

    def clip(self, u: Array) -> Array:
        return jnp.where(u < self.low + _ON_LIMIT, self.low, jnp.where(u > self.high - _ON_LIMIT, self.high, u))


class Start(NamedTuple):
    """Where a climb begins, with the memory of an earlier climb that it continues. The fields are `Climb`'s."""

    u: Array
    length: Array
    leap: Array
    softest: Array
    waiting: Array
    scouting: Array
    pin: Array

    @classmethod
    def at(cls, u: Array, waiting: Any, scouting: Any, pin: Any = 0.0) -> "Start":
        zero = jnp.zeros(u.shape[1:])
        return cls(
            u, jnp.zeros_like(u), jnp.ones_like(u), zero, (zero == 0) & waiting, (zero == 0) & scouting, zero + pin
        )


class Climb(NamedTuple):
    """The state of a climb.

    Attributes:
        value, u, links, jacobian, directions: at the point last accepted.
        trial: the next point to try.
        length: the last Newton step along each direction.
        leap: how many Newton steps to take at once along each direction.
        taken: the size of the step to `trial`, in the units of `radius`.
        softest: the last least curvature.
        waiting: whether the explored coordinates still wait for the others.
        scouting: whether the tolerance is `SCOUTING` rather than `FINISHING`.
        pin: which chart its coordinates belong to.
        walled: whether some trial was beyond a wall since the last full step.
        first_value, record: the value at the start, and the highest so far.
        height: the value that the climb has reached, with the last short step to a peak.
    """

    value: Array
    u: Array
    links: Array
    jacobian: Array
    directions: Directions
    trial: Array
    length: Array
    leap: Array
    radius: Array
    taken: Array
    softest: Array
    waiting: Array
    scouting: Array
    pin: Array
    walled: Array
    steps: Array
    first_value: Array
    record: Array
    height: Array
    outcome: Array


class _Move(NamedTuple):
    """The step chosen from the point accepted.

    Attributes:
        length, gains: Newton's step along each direction, within the limits, and what it promises.
        steady: the directions in which that step has kept its length, as along a ridge.
        sliding: whether the wall has bent the step.
    """

    length: Array
    gains: Array
    steady: Array
    leap: Array
    step: Array
    waiting: Array
    sliding: Array


def begin(start: Start) -> Climb:
    size = len(start.u)
    zeros, zero, nothing = jnp.zeros(size), jnp.zeros(()), jnp.full((), -jnp.inf)
    return Climb(
        value=nothing,
        u=start.u,
        links=zeros,
        jacobian=jnp.zeros((size, size)),
        directions=Directions(jnp.zeros((size, size)), zeros, zeros, zeros, zeros > 0, zeros > 0),
        trial=start.u,
        length=start.length,
        leap=start.leap,
        radius=zero + _FIRST_RADIUS,
        taken=zero,
        softest=start.softest,
        waiting=start.waiting,
        scouting=start.scouting,
        pin=start.pin,
        walled=zero > 0,
        steps=zero,
        first_value=nothing,
        record=nothing,
        height=nothing,
        outcome=zero + Outcome.CLIMBING,
    )


def advance(climb: Climb, tried: Probe, region: Region) -> Climb:
    """Take in the objective at `climb.trial`, and choose the next trial or end the climb."""
    noise = Noise(_CLEAR_OF_NOISE * tried.error, tried.curvature_error)
    late, edge = region.explored & climb.waiting, region.edge(climb.trial)
    seen = split(tried.gradient, tried.hessian, region.fixed, late, edge, noise)
    accepted, detour = _accept(climb, tried, seen)
    reached = climb._replace(
        value=tried.value, u=climb.trial, links=tried.links, jacobian=tried.jacobian, directions=seen
    )
    reached = reached._replace(radius=jnp.clip(_GROWTH * climb.taken, climb.radius, _LARGEST_RADIUS))
    has_returned = accepted & _returns(climb, region)
    retreat = wall.retreat(region.exponents(climb.links), region.exponents(tried.links), 1 / _SHRINKAGE)
    refused = climb._replace(radius=jnp.minimum(climb.taken, climb.radius) * retreat)
    climb = jax.tree.map(lambda new, old: old if new is old else jnp.where(accepted, new, old), reached, refused)
    value, u, directions = climb.value, climb.u, climb.directions
    move = _choose_move(climb, region, accepted, detour)
    softest = jnp.where(directions.free, directions.curvature, jnp.finfo(float).max).min()
    outcome = _outcome(climb, tried, move, softest, accepted, detour)
    return climb._replace(
        trial=region.clip(u + directions.basis @ move.step),
        length=jnp.where(detour, climb.length, move.length),
        leap=jnp.where(detour, climb.leap, move.leap),
        taken=(jnp.abs(move.step) / region.stride).max(),
        softest=softest,
        waiting=move.waiting,
        walled=(tried.value == -jnp.inf)
        | move.sliding
        | (climb.walled & jnp.any(jnp.abs(move.step) < jnp.abs(move.length))),
        steps=climb.steps + 1,
        first_value=jnp.where(climb.steps == 0, tried.value, climb.first_value),
        record=jnp.maximum(climb.record, value),
        height=value + jnp.where(outcome == Outcome.PEAK, move.gains.sum(), 0.0),
        outcome=jnp.where(has_returned & (outcome == Outcome.CLIMBING), Outcome.JOINED, outcome),
    )


def _returns(climb: Climb, region: Region) -> Array:
    """Whether the trial brings a far start back among the ordinary ones. A held value may itself be far."""
    is_far = climb.scouting & (climb.pin != 0) & ~region.fixed.any() & ~region.is_ordinary(climb.u)
    return is_far & region.is_ordinary(climb.trial)


def _accept(climb: Climb, tried: Probe, seen: Directions) -> tuple[Array, Array]:
    """Whether to move to the trial, and whether that is a detour.

    A long step along a curved ridge lands on its flank, lower than before. It is still taken if one short step back
    to the crest promises a new record.
    """
    rounding = _SAME_VALUE + _SAME_SHARE * jnp.abs(climb.value) + _TYPICAL_ERROR * tried.error
    higher = (tried.value > -jnp.inf) & (tried.value >= climb.value - rounding)
    was_long = jnp.abs(climb.length) > RIDGE_STEP
    near_crest = (seen.curvature > 0) & (jnp.abs(seen.length) < _SHORT_STEP) & ~was_long
    recovery = jnp.where(near_crest, seen.slope * seen.length / 2, 0.0).sum()
    overshot = jnp.any(was_long & (seen.slope * climb.length < 0))
    promising = tried.value + jnp.where(overshot, 1.0, _RECOVERY) * recovery > climb.record
    detour = ~higher & promising & (climb.value >= climb.record - rounding) & jnp.any(was_long)
    return higher | detour, detour


def _choose_move(climb: Climb, region: Region, accepted: Array, detour: Array) -> _Move:
    directions = climb.directions
    length = jnp.clip(directions.length, region.low - climb.u, region.high - climb.u)
    gains = directions.slope * length / 2

    def should_wait(some: Array) -> Array:
        others_gain = jnp.where(some, 0.0, gains).sum() > _RELEASE_GAIN
        return others_gain & (climb.steps < _RELEASE_STEPS) & (climb.radius > _RELEASE_RADIUS)

    # A coordinate on its limit waits too, or it would leave before it was known whether the limit holds a peak.
    waiting, on_limit = climb.waiting & should_wait(region.explored), region.edge(climb.u) != 0
    paused = (waiting & region.explored) | (on_limit & climb.scouting & should_wait(on_limit))
    paused |= detour & (jnp.abs(climb.length) > RIDGE_STEP)
    length = jnp.where(paused, 0.0, length)

    repeated = (length * climb.length > _REPEAT_SHARE * climb.length**2) & (climb.length != 0)
    steady = repeated & (jnp.abs(length) > RIDGE_STEP)
    concave = (directions.curvature > 0) | directions.flat
    # Along an exponential approach each Newton step gains a factor of e.
    left = jnp.where(steady, _LEFT_ON_RIDGE, _LEFT_ON_CLIFF)
    room = jnp.where(concave, jnp.log(jnp.maximum(2 * gains / left, jnp.e)), _BLIND_LEAP)
    on_cliff = repeated & concave & (gains > _LEFT_ON_CLIFF)
    leap = jnp.where(steady, jnp.minimum(_GROWTH * climb.leap, room), jnp.where(on_cliff, room, 1.0))
    leap = jnp.where(accepted & ~detour & (jnp.abs(length) < _SUDDEN_GROWTH * jnp.abs(climb.length)), leap, 1.0)

    on_saddle = _is_convex(directions) & ~paused & (gains.sum() < _SADDLE_GAIN) & (jnp.abs(length) < _SADDLE_STEP)
    length = jnp.where(on_saddle, jnp.where(climb.u >= region.high, -_SADDLE_EXIT, _SADDLE_EXIT), length)
    reach = climb.radius * region.stride
    # Newton's step says nothing where the objective is convex, and on the way back it could pass a peak unseen.
    is_blind = climb.scouting & region.explored & ~concave & (length * climb.u < 0)
    reach = jnp.where(is_blind, jnp.minimum(reach, jnp.maximum(jnp.abs(climb.u) / 2, 1.0)), reach)
    step = jnp.clip(length * leap, -reach, reach)
    margin = jnp.where(climb.scouting, _ROUGH_MARGIN, _FINE_MARGIN)
    step, sliding = wall.slide(step, directions, region.exponents(climb.links), climb.jacobian, margin)
    return _Move(length, gains, steady, leap, step, waiting, sliding)


def _is_convex(directions: Directions) -> Array:
    return directions.free & ~(directions.curvature > 0) & ~directions.flat


def _outcome(climb: Climb, tried: Probe, move: _Move, softest: Array, accepted: Array, detour: Array) -> Array:
    directions, gain, longest = climb.directions, move.gains.sum(), jnp.abs(move.length).max()
    rough = SCOUTING if len(climb.u) < _MANY_PARAMETERS else _LONG_SCOUTING
    tolerance = jax.tree.map(lambda a, b: jnp.where(climb.scouting, a, b), rough, FINISHING)
    settled = ~move.waiting & ~detour & ~jnp.any(_is_convex(directions))
    stuck = (climb.radius < tolerance.radius) | (climb.steps >= tolerance.steps)
    is_blocked = (tried.value == -jnp.inf) | (move.sliding & ~move.waiting & ~detour)
    stuck |= is_blocked & (directions.slope @ move.step < tolerance.wall_gain)

    firm = (softest > PLAIN_CURVATURE) | (jnp.abs(softest - climb.softest) < _CURVATURE_CHANGE * softest)
    close = (longest < tolerance.peak_step) & (gain < tolerance.peak_gain)
    as_close_as_can_be = (longest < _NEGLIGIBLE_STEP) & (gain < jnp.where(stuck, _UNREACHABLE_GAIN, _INVISIBLE_GAIN))
    peak = settled & ~jnp.any(directions.flat) & firm & (close | as_close_as_can_be)

    # A steady step back towards ordinary values is crossing a shoulder, not running off.
    resting = (move.steady & (move.length * climb.u > 0)) | directions.flat
    on_crest = jnp.all(resting | (jnp.abs(move.length) < _NEGLIGIBLE_STEP))
    on_crest &= jnp.where(resting, 0.0, move.gains).sum() < tolerance.crest_gain
    level = settled & (2 * gain < tolerance.level_gain) & jnp.any(resting) & on_crest
    level &= accepted | jnp.any(directions.flat)

    outcome = jnp.where(peak, Outcome.PEAK, jnp.where(level, Outcome.LEVEL, stuck * int(Outcome.RISING)))
    return jnp.where(climb.value == -jnp.inf, Outcome.FAILED, outcome).astype(float)
