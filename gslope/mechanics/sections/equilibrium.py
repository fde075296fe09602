"""The equilibrium of a row of slices, for every method.

Side forces lean at tan(theta) = lean x shape. Marching from one end, each slice's force balance gives the next side
force; the last must vanish, and so must the total moment. Spencer's method has a level shape and Morgenstern and
Price's a half sine. Janbu's sets the lean to zero and balances force alone, and Bishop's moment alone.
"""

from typing import Literal, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.tree_util import Partial

from gslope.core.compilation import Mixed
from gslope.core.quantities import Real
from gslope.mechanics.sections.cutting import Mass, Slices
from gslope.numerics.elementary import at_most, either, is_single, once, positive, ratio, root, sincos
from gslope.numerics.solvers import keeping_rule

Method = Literal["spencer", "morgenstern_price", "bishop", "janbu", "janbu_corrected"]

RIGOROUS = "spencer", "morgenstern_price"

_LEAST_M_ALPHA = 0.2  # Whitman and Bailey's limit, where friction is what lowers it
_STEEPEST_LEAN = 11.4  # 85 degrees
_MOST_BACKWARD = -0.27  # 15 degrees, where the slices also pull on each other
_LEAST_DIVISOR = 0.02  # the same measured from the side forces, short of its pole
_STEPS, _TRIAL_STEPS = 20, 9  # of Newton's method
_SWEEP = np.tan(np.radians([*range(0, 81, 5), *range(0, -46, -5)]))
_TRIAL_ROUNDS = 5
_ROUNDS = 12  # of following a curved envelope


class Balance(NamedTuple):
    """Which equations are solved. They may be traced."""

    force: Real
    moment: Real

    @classmethod
    def of(cls, method: Method) -> "Balance":
        return cls(method != "bishop", not method.startswith("janbu"))


class Row(NamedTuple):
    slices: Slices
    cohesion: Real
    friction: Real
    before: Real  # the shape of the side forces on each slice's two sides
    after: Real


class _Envelope(NamedTuple):
    """The slices with their strength, which is taken as straight at any one set of normal forces."""

    slices: Slices
    strength: Partial
    shape: Real
    least_stress: Real

    def row_at(self, normals: Real) -> Row:
        stress = jnp.maximum(ratio(normals, self.slices.length, self.slices.length > 0), self.least_stress)
        cohesion, friction = self.strength(stress)
        return Row(self.slices, cohesion, friction, self.shape[:-1], self.shape[1:])


class Root(NamedTuple):
    mobilised: Real  # one over the factor of safety
    lean: Real
    converged: Real


class Solution(NamedTuple):
    root: Root
    driven: Real
    strengthless: Real
    rootless: Real
    admissible: Real
    thrusts: Real  # horizontal, at each edge
    shears: Real
    normals: Real  # effective, on each base
    row: Row


def _balance(row: Row, mobilised: Real, lean: Real) -> tuple[Real, Real, Real]:
    """What a unit thrust on each side of a slice does along its mobilised reaction's normal, and what the rest does."""
    slices, friction = row.slices, row.friction * mobilised
    level, upright = slices.cos + friction * slices.sin, slices.sin - friction * slices.cos
    rest = slices.along - friction * slices.across + row.cohesion * mobilised
    return level + lean * row.before * upright, level + lean * row.after * upright, rest


def _march(row: Row, mobilised: Real, lean: Real) -> tuple[tuple[Real, Real, Real], Real]:
    """The last thrust, the side forces' moment, and the least divisor met; then every thrust."""

    def step(state: tuple[Real, Real, Real], one: Row) -> tuple[tuple[Real, Real, Real], Real]:
        thrust, moment, least = state
        before, after, rest = _balance(one, mobilised, lean)
        following = (thrust * before + rest) / after
        moment += one.slices.y * (thrust - following) - one.slices.x * lean * (
            thrust * one.before - following * one.after
        )
        return (following, moment, jnp.minimum(least, jax.lax.stop_gradient(after))), following

    zero = 0 * (mobilised + lean + row.slices.along[0] + row.cohesion[0] + row.friction[0])
    return jax.lax.scan(step, (zero, zero, zero + 1), row)


def _forces(row: Row, mobilised: Real, lean: Real) -> tuple[Real, Real, Real]:
    """The thrust and shear at each edge, and the effective normal force on each base."""
    thrusts, slices = jnp.pad(_march(row, mobilised, lean)[1], (1, 0)), row.slices
    shears = lean * jnp.append(row.before, row.after[-1]) * thrusts
    return thrusts, shears, jnp.diff(shears) * slices.cos - jnp.diff(thrusts) * slices.sin - slices.across


def _residuals(row: Row, moment: Real, mobilised: Real, lean: Real) -> tuple[Real, Real, Real]:
    """The force and the moment that are out of balance, and the least divisor."""
    thrust, of_sides, least = _march(row, mobilised, lean)[0]
    return thrust, moment + of_sides, least


def _newton(
    row: Row, moment: Real, balance: Balance, mobilised: Real, lean: Real, excess: Real = None
) -> tuple[Real, Real, Real]:
    """Newton's step in both unknowns, and the least divisor. It removes the residuals, or else this `excess`."""
    one, zero = jnp.ones_like(mobilised), jnp.zeros_like(mobilised)
    (force, turn, least), ((force_k, force_l), (turn_k, turn_l), _) = jax.vmap(
        lambda tangent: jax.jvp(lambda unknowns: _residuals(row, moment, *unknowns), ((mobilised, lean),), (tangent,)),
        out_axes=(None, 0),
    )((jnp.stack([one, zero]), jnp.stack([zero, one])))
    force, turn = (force, turn) if excess is None else excess
    # On a plane, or with no side force, the lean has no effect; then force alone settles the factor of safety.
    determinant = force_k * turn_l - force_l * turn_k
    size = jnp.abs(force_k * mobilised) * jnp.abs(row.slices.x[0] - row.slices.x[-1])
    both = (
        balance.force & balance.moment & (jnp.abs(determinant * mobilised) > 1e-5 * jnp.abs(force_k * mobilised) * size)
    )
    alone = -ratio(
        jnp.where(balance.force, force, turn),
        jnp.where(balance.force, force_k, turn_k),
        jnp.where(balance.force, force_k, turn_k) != 0,
        jnp.nan,
    )
    return (
        jnp.where(both, ratio(force_l * turn - turn_l * force, determinant, both), alone),
        ratio(turn_k * force - force_k * turn, determinant, both),
        least,
    )


def _iterate(row: Row, moment: Real, balance: Balance, start: Root, most_steps: Real) -> Root:
    tolerance = 3e-4 if is_single(moment) else 1e-7  # on the step, so the error left is near its square

    def step(state: tuple[Root, Root, Real]) -> tuple[Root, Root, Real]:
        now, last, count = state
        by_k, by_lean, least = _newton(row, moment, balance, now.mobilised, now.lean)
        converged = (jnp.abs(by_k) < tolerance * now.mobilised) & (
            jnp.abs(by_lean) < 10 * tolerance * (1 + now.lean**2)
        )
        length = 1 / jnp.maximum(
            1,
            jnp.maximum(jnp.maximum(-2 * by_k, by_k / 2) / now.mobilised, 4 * jnp.abs(by_lean) / root(1 + now.lean**2)),
        )
        lean = now.lean + length * by_lean
        # While the factor of safety is far out, a step can head for a false root that leans backwards.
        wild = (jnp.abs(by_k) > 0.05 * now.mobilised) & (by_lean < 0)
        ahead = Root(now.mobilised + length * by_k, jnp.where(wild, jnp.maximum(lean, now.lean / 2), lean), converged)
        # Past a pole of the equations, where some divisor changes sign, go back halfway to the last good point.
        back = Root((now.mobilised + last.mobilised) / 2, (now.lean + last.lean) / 2, jnp.bool_(False))
        good = (least > 0) & jnp.isfinite(by_k + by_lean)
        return *either(good, (ahead, now), (back, last)), count + 1

    origin = Root(0 * start.mobilised, jnp.where(balance.force & balance.moment, 0, start.lean), jnp.bool_(False))
    state = start._replace(converged=jnp.bool_(False)), origin, jnp.int32(0)
    return jax.lax.while_loop(lambda state: ~state[0].converged & (state[2] < most_steps), step, state)[0]


class _Sweep(NamedTuple):
    found: Root
    start: Root
    full: Real  # whether the next solve is of the method's own equations, rather than of force alone
    place: Real  # in `_SWEEP`
    last: Root  # the force balance at the lean before, and the moment that it left
    left: Real
    rootless: Real


def _persist(row: Row, moment: Real, bent: Real, start: Root) -> tuple[Root, Real]:
    """The root, and whether there is none.

    If Newton's method fails, or leans backwards, balance force alone at each lean in turn, and start again wherever
    the moment changes sign. If it never does, the equations have no root.
    """
    leans = jnp.asarray(_SWEEP, moment.dtype)

    def attempt(now: _Sweep) -> _Sweep:
        new = _iterate(
            row, moment, Balance(True, now.full & bent), now.start, jnp.where(now.full, _STEPS, _TRIAL_STEPS)
        )
        left = moment + _march(row, new.mobilised, new.lean)[0][1]
        crossed = ~now.full & new.converged & now.last.converged & (new.lean != 0) & (left * now.left <= 0)
        share = ratio(left, left - now.left, crossed & (left != now.left))
        between = jax.tree.map(lambda a, b: a + share * (b - a), new[:2], now.last[:2])
        last, left = either(now.full, (now.last, now.left), (new, left))
        place = now.place + ~now.full
        onward = jnp.where(last.converged & (leans[place] != 0), last.mobilised, start.mobilised), leans[place]
        found = new._replace(
            converged=now.full & new.converged & ((now.place > 0) | ~bent | (new.lean > _MOST_BACKWARD))
        )
        mobilised, lean = either(crossed, between, onward)
        following = Root(mobilised, lean, jnp.bool_(False))
        return _Sweep(found, following, crossed, place, last, left, now.rootless & ~crossed)

    start = start._replace(converged=jnp.bool_(False))
    first = _Sweep(start, start, jnp.bool_(True), jnp.int32(0), start, 0 * moment, jnp.bool_(True))
    end = jax.lax.while_loop(lambda now: ~now.found.converged & (now.full | (now.place < len(leans))), attempt, first)
    return end.found, end.rootless & ~end.found.converged


def solve(
    mass: Mass,
    strength: Partial,
    curved: bool,
    method: Method,
    balance: Balance,
    trial: bool = False,
) -> Solution:
    """Find the factor of safety. Gradients come from the root's own equations, not from the iteration.

    Args:
        strength: Gives each base's cohesive force and tan(friction) at its normal stress.
        trial: For a search: a few steps of Newton's method, and no gradient.
    """
    slices, edges = mass.slices, mass.edges
    shape = jnp.ones_like(edges)
    if method == "morgenstern_price":
        shape = sincos(180 * (edges - edges[0]) / (edges[-1] - edges[0]))[0]
    moment = jnp.sum(mass.moments)
    envelope = _Envelope(slices, strength, shape, 1e-4 * jnp.sum(mass.weights) / jnp.sum(slices.length))

    def row_at(normals: Real) -> Row:
        """For the iteration, which is not differentiated."""
        return jax.lax.stop_gradient(envelope).row_at(jax.lax.stop_gradient(normals))

    # The start is like the ordinary method of slices, in terms that water at rest cannot upset.
    pressing = -(slices.along * slices.sin + slices.across * slices.cos) * slices.cos
    row, arms, weight = (row_at if curved else envelope.row_at)(pressing), -slices.y, jnp.sum(mass.weights)
    driving, turning = -jnp.sum(slices.along / slices.cos), -jnp.sum(arms * slices.along / slices.cos + mass.moments)
    driven = jnp.maximum(driving * mass.translates, turning / arms.max()) > 1e-4 * weight
    strengthless = jnp.sum(row.cohesion + row.friction * positive(pressing)) <= 0
    resisting = jnp.sum((row.cohesion + row.friction * positive(pressing)) * jnp.abs(arms) / slices.cos)
    guess = jnp.clip(ratio(turning, resisting, ~strengthless, 1.0), 0.02, 1e3)

    # On a plane the side forces cannot change the factor of safety, and may have no lean that balances moments.
    chord = mass.side * (mass.floor[-1] - mass.floor[0]) / (edges[-1] - edges[0])
    bent = jnp.sum(slices.length * jnp.abs(slices.sin - chord * slices.cos)) > 3e-4 * jnp.sum(slices.length)
    lean: Real = jnp.where(balance.force & balance.moment, jnp.where(bent, jnp.clip(0.8 * chord, 0.05, 2), chord), 0)
    sweeps, found = method in RIGOROUS and not trial, Root(0.95 * guess, lean, jnp.bool_(False))
    balance = Balance(balance.force | ~bent, balance.moment & bent)

    def settle(row: Row, found: Root) -> tuple[Root, Real]:
        row, total, found = jax.lax.stop_gradient((row, moment, found))
        if sweeps:
            return _persist(row, total, bent, found)
        return _iterate(row, total, balance, found, _TRIAL_STEPS if trial else 3 * _STEPS), jnp.bool_(False)

    if curved:
        # Each round squares the error. In a search, a hopeless trial would hold all the others to the last round.
        rounds, tolerance = (_TRIAL_ROUNDS, 1e-3) if trial else (_ROUNDS, 1e-5 if is_single(moment) else 1e-10)

        def follow(state: tuple[Real, Root, Real, Real, Real]) -> tuple[Real, Root, Real, Real, Real]:
            normals, last, _, _, count = state
            found, rootless = settle(row_at(normals), last)
            steady = jnp.abs(found.mobilised - last.mobilised) < tolerance * found.mobilised
            return _forces(row_at(normals), found.mobilised, found.lean)[2], found, rootless, steady, count + 1

        start: Real = jax.lax.stop_gradient((pressing + 0 * row.cohesion, found, *[jnp.bool_(False)] * 2, jnp.int32(0)))
        normals, found, rootless, steady, _ = jax.lax.while_loop(
            lambda s: ~s[2] & ~s[3] & (s[4] < rounds), follow, start
        )
        row, found = row_at(normals), found._replace(converged=found.converged & steady)
    else:
        found, rootless = settle(row, found)

    admissible = jnp.abs(found.lean) < _STEEPEST_LEAN
    for lean, least in ((0.0, _LEAST_M_ALPHA), (found.lean, _LEAST_DIVISOR)):
        divisor = _balance(row, found.mobilised, lean)[1] / root(1 + (lean * row.after) ** 2)
        lowered = row.friction * (slices.sin - lean * row.after * slices.cos) < 0
        admissible &= ~jnp.any(lowered & (divisor < least) & (slices.length > 0))
    admissible |= sweeps & ~found.converged

    if not trial:
        found = Root(
            jnp.where(found.converged, found.mobilised, 1e-3),
            jnp.where(found.converged, found.lean, 0),
            found.converged,
        )
        given = (Mixed.of(envelope), normals) if curved else (row, None)
        mobilised, lean, normals = _implicit(*given, moment, balance, found.mobilised, found.lean)
        row, found = envelope.row_at(normals) if curved else row, Root(mobilised, lean, found.converged)

    thrusts, shears, normals = _forces(row, found.mobilised, found.lean)
    admissible &= (found.lean > _MOST_BACKWARD) | (-jnp.min(mass.side * thrusts) < 0.25 * jnp.max(mass.side * thrusts))
    admissible |= ~bent
    return Solution(
        found, driven, strengthless, rootless, admissible, mass.side * thrusts, mass.side * shears, normals, row
    )


@jax.custom_jvp
def _implicit(
    given: Row | Mixed, normals: Real, moment: Real, balance: Balance, mobilised: Real, lean: Real
) -> tuple[Real, Real, Real]:
    """A root, with the derivatives of every order that its equations give it.

    Args:
        given: The row, or else a curved `_Envelope`, on which the `normals` are unknowns too.
    """
    return mobilised, lean, normals


@_implicit.defjvp
def _implicit_jvp(primals: Real, tangents: Real) -> Real:
    """Higher derivatives differentiate this rule, so it takes the root from `_implicit` and holds nothing fixed."""
    (row, _, moment, balance, *_), (by_row, _, by_moment, *_) = primals, tangents
    mobilised, lean, normals = found = keeping_rule(_implicit)(*primals)
    if normals is not None:
        # Moving the point where a tangent touches the envelope changes no strength, so the normals need no equations.
        row, by_row = jax.jvp(lambda envelope: envelope.tree.row_at(normals), (row,), (by_row,))
    excess = jax.jvp(lambda r, m: _residuals(r, m, mobilised, lean)[:2], (row, moment), (by_row, by_moment))[1]
    steps = _newton(row, moment, balance, mobilised, lean, excess)[:2]
    by_normals = None if normals is None else jax.jvp(_forces, (row, mobilised, lean), (by_row, *steps))[1][2]
    return found, (*steps, by_normals)


def janbus_correction(mass: Mass, row: Row) -> Real:
    """His allowance for shear between slices, from the depth of the surface below its chord."""
    dx, dy = mass.edges[-1] - mass.edges[0], mass.floor[-1] - mass.floor[0]
    sag = at_most(
        jnp.max((mass.edges - mass.edges[0]) * dy - (mass.floor - mass.floor[0]) * dx) / (dx**2 + dy**2), 1 / 2.8
    )
    cohesive, frictional = jnp.any(row.cohesion > 0), jnp.any(row.friction * row.slices.length > 0)
    return 1 + jnp.where(cohesive, jnp.where(frictional, 0.5, 0.69), 0.31) * (sag - 1.4 * sag**2)


def thrust_line(mass: Mass, solution: Solution) -> Real:
    """The height at which the side force acts on each edge, from each slice's own moment balance."""
    slices, thrusts, shears = mass.slices, mass.side * solution.thrusts, mass.side * solution.shears
    turns = mass.moments - slices.y * jnp.diff(thrusts) + slices.x * jnp.diff(shears)
    x = slices.x[0] + mass.side * (mass.edges - (mass.edges[0] + mass.edges[1]) / 2)
    carried = jnp.abs(thrusts) > 1e-5 * jnp.sum(mass.weights)
    height = ratio(x * shears - jnp.pad(jnp.cumsum(turns), (1, 0)), thrusts, carried)
    return once(jnp.where(carried, height - slices.y[0] + (mass.floor[0] + mass.floor[1]) / 2, mass.floor))
