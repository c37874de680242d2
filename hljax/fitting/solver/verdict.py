"""From a finished search to an estimate, its covariance and its status."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from hljax.execution.lanes import lanewise
from hljax.fitting.problem.problem import Problem, Settings
from hljax.fitting.solver.climb import RIDGE_STEP, Climb, Outcome, Region
from hljax.fitting.solver.inspection import Findings
from hljax.fitting.solver.objective import beyond, natural
from hljax.fitting.solver.starts import plan
from hljax.fitting.solver.wall import WALL
from hljax.models.likelihood import model_loglik
from hljax.models.model import Structure
from hljax.models.rows import Rows

STATUS = ("converged", "boundary", "limit", "unidentified", "unbounded", "no_estimate", "not_converged")
CONVERGED, BOUNDARY, LIMIT, UNIDENTIFIED, UNBOUNDED, NO_ESTIMATE, NOT_CONVERGED = range(len(STATUS))

# A search coordinate beyond this is hundreds of times any ordinary value.
_FAR = 6.0
# A link coordinate beyond this is near enough to overflow to have stopped a climb.
_NEAR_WALL = WALL - 90
# Heights this near are equal. Then a peak stands before a ridge, and otherwise the earlier start.
_TIE = 1e-5
# A parameter takes part in a loose direction if its step is this share of the largest, absolutely or relatively.
_PART, _RELATIVE_PART = 0.01, 0.05


class Solution(NamedTuple):
    """The engine's answer for one fit. Vectors follow the model's parameters; a batch adds a first axis.

    Attributes:
        values: the estimate.
        factor: `factor @ factor.T` is the covariance with edges and ridges held. It stays finite where that overflows.
        loose: columns along which the objective has no peak; zero columns fill the matrix.
        objective: the criterion's value, less any penalty. For maximum likelihood, `loglik` is the same.
        code: an index into `STATUS`.
        edge: -1 or 1 for a parameter on its lower or upper limit.
        drift: -1 or 1 for a parameter that runs down or up a ridge, or trades off with others.
        spike: the log-likelihood of a higher spike that was passed over, or NaN.
        cause: why there is no estimate, as a `Cause`.
        still_rising: whether a ridge had not levelled off where floating-point numbers ended the climb.
        fewest: the fewest failures that a component of a mixture holds, or infinity.
    """

    values: Any
    factor: Any
    loose: Any
    loglik: Any
    objective: Any
    code: Any
    edge: Any
    drift: Any
    spike: Any
    cause: Any
    evaluations: Any
    still_rising: Any
    fewest: Any


class Ending(NamedTuple):
    """A finished climb, with all that its verdict needs.

    Attributes:
        trades_off: 1 if parameters trade off everywhere, 0 if not, and NaN if that is not known.
        spike: the height of a higher spike that was passed over, or NaN.
    """

    climb: Climb
    findings: Findings
    trades_off: Array
    spike: Array
    evaluations: Array


def _has_run_off(climb: Climb) -> Array:
    return jnp.any(jnp.abs(climb.u) > _FAR, 0) | climb.walled


@lanewise()
def choose(climbs: Climb, findings: Findings, finished: Array) -> tuple[Array, Array]:
    """The start whose climb is reported, and the height of any spike that is passed over for it.

    A peak or a ridge stands before a higher one with a thin component, and both before a spike.
    """
    height, rising = jnp.where(finished, climbs.height, -jnp.inf), climbs.outcome == Outcome.RISING
    spiked, found = rising & findings.spiked, height > -jnp.inf
    # A mixture that has lost a component, or merged two, is no rival to a spike.
    is_peak, is_flat = climbs.outcome == Outcome.PEAK, climbs.directions.flat.any(0) & ~_has_run_off(climbs)
    degenerate = ~is_peak & (findings.thin | (is_flat & (findings.fewest < jnp.inf)))
    regular = found & ~spiked & ~degenerate & (~rising | _has_run_off(climbs))
    sound = regular & ~findings.thin
    # A climb that did not settle may still be the best that is known, but it never hides a spike.
    lost = found & ~spiked & ~regular & ~(findings.thin & sound.any())
    lost &= height > jnp.where(spiked, height, -jnp.inf).max()
    among = jnp.where(sound.any(), sound | lost, jnp.where(regular.any(), regular | lost, found))
    merit = jnp.where(among, height + jnp.where(is_peak, 2 * _TIE, -_TIE * rising), -jnp.inf)
    index = np.arange(len(height))
    winner = jnp.where(merit >= merit.max() - _TIE, index, len(height) - 1).min()
    spike = jnp.where(spiked & ~among, height, -jnp.inf).max()
    return winner, jnp.where(spike > jnp.where(index == winner, height, -jnp.inf).max(), spike, jnp.nan)


def _status(problem: Problem, ending: Ending, rising: Array, on_edge: Array) -> Array:
    climb = ending.climb
    far = _has_run_off(climb) | jnp.any(beyond(problem, climb.links, _NEAR_WALL))
    # A level direction is a ridge that has become flat, unless it is flat everywhere. On an edge, or where two
    # components coincide, a parameter can also lose its effect at ordinary values.
    is_simple = ~on_edge & (ending.findings.fewest == jnp.inf)
    ridge = rising.any() | ((ending.trades_off == 0) & is_simple) | (far & (ending.trades_off != 1))
    unsettled = jnp.where(ending.findings.spiked, UNBOUNDED, jnp.where(far, LIMIT, NOT_CONVERGED))
    code = jnp.where(climb.outcome == Outcome.LEVEL, jnp.where(ridge, LIMIT, UNIDENTIFIED), unsettled)
    return jnp.where(climb.outcome == Outcome.PEAK, jnp.where(on_edge, BOUNDARY, CONVERGED), code)


@lanewise(0)
def judge(problem: Problem, ending: Ending, region: Region, settings: Settings, scale: Array, cause: Array) -> Solution:
    """The solution of one fit. Its `loglik` is the objective."""
    climb, directions, peak = ending.climb, ending.climb.directions, ending.climb.outcome == Outcome.PEAK
    # The last Newton step is too short to need an evaluation of its own.
    u = jnp.where(peak, climb.trial, climb.u)
    links = climb.links + climb.jacobian @ (u - climb.u)
    edge = jnp.where(region.fixed, 0.0, region.edge(u))

    is_long = directions.free & (jnp.abs(directions.length) > RIDGE_STEP)
    rising = is_long & ~directions.flat
    softness = jnp.where(directions.free, directions.curvature, jnp.inf)
    loose = ~peak & directions.free & (rising | directions.flat | (softness <= jnp.maximum(softness.min(), 0.0)))
    moves = climb.jacobian @ directions.basis
    anchored = plan(problem.structure, problem.fixed).anchored
    heading = jnp.sign(jnp.where(rising, directions.length, jnp.where(climb.u == 0, 1.0, climb.u)))
    drift = _drift(jnp.where(anchored[:, None], moves, directions.basis) * jnp.where(loose, heading, 0.0), links)
    edge = jnp.where(drift == 0, edge, 0.0)
    found = (cause == 0) & (climb.height > -jnp.inf)
    code = _status(problem, ending, rising, jnp.any(edge != 0))
    code = jnp.where(found, code, jnp.where(cause == 0, NOT_CONVERGED, NO_ESTIMATE))

    firm = directions.free & ~loose & (edge == 0)
    spread = jnp.where(firm, jnp.sqrt(scale / jnp.where(firm, directions.curvature, 1.0)), 0.0)
    values, slopes = jax.jvp(lambda v: jnp.stack(list(natural(problem, v).values())), (links,), (jnp.ones_like(u),))
    bound = jnp.where(edge > 0, settings.high, settings.low)
    values = jnp.where(
        region.fixed | ((edge != 0) & (jnp.abs(values - bound) <= 1e-9 * jnp.abs(values))), bound, values
    )
    moves = jnp.where(region.fixed, 0.0, slopes)[:, None] * moves
    missing = jnp.where(found, 0.0, jnp.nan)
    solution = Solution(
        values=values + missing,
        factor=jnp.where(problem.criterion.is_likelihood & (code < UNBOUNDED), moves * spread, jnp.nan),
        loose=moves * loose + missing,
        loglik=climb.height / scale + missing,
        objective=climb.height / scale + missing,
        code=code,
        edge=jnp.where(found, edge, 0.0),
        drift=jnp.where(found, drift, 0.0),
        spike=ending.spike / scale,
        cause=cause,
        evaluations=ending.evaluations.astype(int),
        still_rising=(code == LIMIT) & (climb.outcome == Outcome.RISING),
        fewest=ending.findings.fewest,
    )
    return _relabelled(problem, solution, region.fixed.any())


@lanewise(0)
def loglik_at(structure: Structure, values: Array, samples: Sequence[Rows]) -> Array:
    return model_loglik(structure, dict(zip(structure.names, values, strict=True)), samples)


def _drift(moves: Array, links: Array) -> Array:
    """The direction of each parameter that takes a real part in some loose direction.

    On a slow ridge one coordinate is so large that the others' steps look small, so relative steps count too.
    """
    relative = moves / jnp.maximum(jnp.abs(links), 1.0)[:, None]
    takes_part = jnp.abs(moves) > _PART * jnp.abs(moves).max(0)
    takes_part |= jnp.abs(relative) > _RELATIVE_PART * jnp.abs(relative).max(0)
    total = jnp.where(takes_part, moves, 0.0).sum(1)
    return jnp.where(takes_part.any(1), jnp.where(total < 0, -1.0, 1.0), 0.0)


def _relabelled(problem: Problem, solution: Solution, holds_some: Array) -> Solution:
    """Put interchangeable parts, such as a mixture's components, in their standard order."""
    groups, names = problem.structure.groups, problem.structure.names
    root = groups[0].family.root
    interchangeable = any(len(node.bases) > 1 for node in root.walk())
    if not interchangeable or len(groups) > 1 or groups[0].effects or problem.fixed or problem.bounded:
        return solution

    def relabel_law(law: Any) -> Any:
        return law.part.relabel(law._replace(bases=tuple(map(relabel_law, law.bases))))

    def relabel(values: Array) -> Array:
        params = root.read(relabel_law(root.law(dict(zip(names, values, strict=True)))))
        return jnp.where(holds_some, values, jnp.stack([params[name] for name in names]))

    # Relabelling permutes and reflects, so its Jacobian holds only 0, 1 and -1.
    swap = jax.jacfwd(relabel)(solution.values)
    changes = {name: swap @ getattr(solution, name) for name in ("factor", "loose", "edge", "drift")}
    return solution._replace(values=relabel(solution.values), **changes)
