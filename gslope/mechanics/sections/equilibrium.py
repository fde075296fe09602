"""The equilibrium of a row of slices, for every method.

Side forces lean at tan(theta) = lean x shape. Marching from one end, each slice's force balance gives the next side
force; the last must vanish, and so must the total moment. Spencer's method has a level shape and Morgenstern and
Price's a half sine. Janbu's sets the lean to zero and balances force alone, and Bishop's moment alone.
"""

from collections.abc import Callable
from typing import Literal, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from gslope.core.quantities import Real
from gslope.mechanics.sections.cutting import Mass, Slices
from gslope.numerics.elementary import at_most, either, is_single, once, positive, ratio, root, sincos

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


def _newton(row: Row, moment: Real, balance: Balance, mobilised: Real, lean: Real) -> tuple[Real, Real, Real]:
    """Newton's step in both unknowns, whose own derivative is that of the implicit function, and the least divisor."""

    def residuals(unknowns: Real) -> tuple[Real, Real, Real]:
        thrust, of_sides, least = _march(row, *unknowns)[0]
        return thrust, moment + of_sides, least

    one, zero = jnp.ones_like(mobilised), jnp.zeros_like(mobilised)
    (force, turn, least), linear = jax.vmap(
        lambda tangent: jax.jvp(residuals, ((mobilised, lean),), (tangent,)), out_axes=(None, 0)
    )((jnp.stack([one, zero]), jnp.stack([zero, one])))
    (force_k, force_l), (turn_k, turn_l), _ = jax.lax.stop_gradient(linear)
    # On a plane, or with no side force, the lean has no effect; then force alone settles the factor of safety.
    determinant = force_k * turn_l - force_l * turn_k
    size = jax.lax.stop_gradient(jnp.abs(force_k * mobilised)) * jnp.abs(row.slices.x[0] - row.slices.x[-1])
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
    strength: Callable[[Real], tuple[Real, Real]],
    curved: bool,
    method: Method,
    balance: Balance,
    trial: bool = False,
) -> Solution:
    """Find the factor of safety. Gradients come from the root's own equations, not from the iteration.

    A search's `trial` gets a few steps of Newton's method, and no gradient.
    """
    slices, edges = mass.slices, mass.edges
    shape = jnp.ones_like(edges)
    if method == "morgenstern_price":
        shape = sincos(180 * (edges - edges[0]) / (edges[-1] - edges[0]))[0]
    moment = jnp.sum(mass.moments)
    floor = 1e-4 * jnp.sum(mass.weights) / jnp.sum(slices.length)

    def row_at(normals: Real) -> Row:
        stress = jax.lax.stop_gradient(jnp.maximum(ratio(normals, slices.length, slices.length > 0), floor))
        return Row(slices, *strength(stress), shape[:-1], shape[1:])

    def forces(row: Row, found: Root) -> tuple[Real, Real, Real]:
        thrusts = jnp.pad(_march(row, found.mobilised, found.lean)[1], (1, 0))
        shears = found.lean * shape * thrusts
        return thrusts, shears, jnp.diff(shears) * slices.cos - jnp.diff(thrusts) * slices.sin - slices.across

    # The start is like the ordinary method of slices, in terms that water at rest cannot upset.
    pressing = -(slices.along * slices.sin + slices.across * slices.cos) * slices.cos
    row, arms, weight = row_at(pressing), -slices.y, jnp.sum(mass.weights)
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
            return jax.lax.stop_gradient(forces(row_at(normals), found)[2]), found, rootless, steady, count + 1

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
        found = Root(*_implicit(row, moment, balance, found.mobilised, found.lean), found.converged)

    thrusts, shears, normals = forces(row, found)
    admissible &= (found.lean > _MOST_BACKWARD) | (-jnp.min(mass.side * thrusts) < 0.25 * jnp.max(mass.side * thrusts))
    admissible |= ~bent
    return Solution(
        found, driven, strengthless, rootless, admissible, mass.side * thrusts, mass.side * shears, normals, row
    )


@jax.custom_jvp
def _implicit(row: Row, moment: Real, balance: Balance, mobilised: Real, lean: Real) -> tuple[Real, Real]:
    """A root, with the derivatives that its equations give it."""
    return mobilised, lean


@_implicit.defjvp
def _implicit_jvp(primals: Real, tangents: Real) -> Real:
    row, moment, balance, *found = primals
    found = _implicit(row, moment, balance, *found)
    return found, jax.jvp(lambda row, moment: _newton(row, moment, balance, *found)[:2], (row, moment), tangents[:2])[1]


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
