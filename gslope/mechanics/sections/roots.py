"""Finding the root of the slices' equations, and giving it its derivatives."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from gslope.core.quantities import Real
from gslope.core.record import Tree, static
from gslope.mechanics.sections.cutting import Slices
from gslope.mechanics.sections.equations import Balance, Row, divisor, newton, normals, residuals
from gslope.mechanics.sections.materials import Bases
from gslope.numerics.elementary import either, is_single, once, ratio, root
from gslope.numerics.solvers import keeping_rule

MOST_BACKWARD = -0.27  # a lean of 15 degrees, where the slices also pull on each other

_STEPS, _FEW_STEPS = 20, 9  # of Newton's method
_SWEEP = np.tan(np.radians([*range(0, 81, 5), *range(0, -46, -5)]))
_ROUNDS = 12  # of following a curved envelope
_TRIAL_TOLERANCE = 3e-3  # on the last step, so the error left is near its square


class Envelope(Tree):
    """The slices with their strength, which is taken as straight at any one set of normal forces."""

    slices: Slices
    bases: Bases
    shape: Real
    least_stress: Real
    leans: bool = static(True)
    opens: bool = static(False)
    rough: bool = static(False)

    @property
    def curved(self) -> bool:
        return bool(self.bases.curves)

    def row_at(self, normals: Real) -> Row:
        length = self.slices.length
        stress = jnp.maximum(ratio(normals, length, length > 0), self.least_stress) if self.curved else None
        cohesion, friction = self.bases.at(stress, self.rough)
        before, after = (None, None) if self.shape is None else (self.shape[:-1], self.shape[1:])
        return Row(self.slices, once(cohesion * length), once(friction), before, after, self.leans, self.opens)


class Root(NamedTuple):
    mobilised: Real  # one over the factor of safety
    lean: Real
    converged: Real


def _step(row: Row, moment: Real, balance: Balance, now: Root, last: Root, tolerance: float) -> tuple[Root, Root]:
    """One guarded step of Newton's method, and the last good point."""
    by_k, by_lean = newton(row, moment, balance, now.mobilised, now.lean)
    converged = (jnp.abs(by_k) < tolerance * now.mobilised) & (jnp.abs(by_lean) < 10 * tolerance * (1 + now.lean**2))
    length = 1 / jnp.maximum(
        1, jnp.maximum(jnp.maximum(-2 * by_k, by_k / 2) / now.mobilised, 4 * jnp.abs(by_lean) / root(1 + now.lean**2))
    )
    lean = now.lean + length * by_lean
    # While the factor of safety is far out, a step can head for a false root that leans backwards.
    wild = (jnp.abs(by_k) > 0.05 * now.mobilised) & (by_lean < 0)
    ahead = Root(now.mobilised + length * by_k, jnp.where(wild, jnp.maximum(lean, now.lean / 2), lean), converged)
    # Past a pole of the equations, where some divisor changes sign, go back halfway to the last good point.
    back = Root((now.mobilised + last.mobilised) / 2, (now.lean + last.lean) / 2, jnp.bool_(False))
    short = (divisor(row, now.mobilised, row.tilts(now.lean)[1]) > 0) | (row.slices.length == 0)
    past = jnp.sum(jnp.where(short, 0, jnp.ones_like(row.friction)))
    return either((past == 0) & jnp.isfinite(by_k + by_lean), (ahead, now), (back, last))


def _origin(balance: Balance, start: Root) -> Root:
    return Root(0 * start.mobilised, jnp.where(balance.force & balance.moment, 0, start.lean), jnp.bool_(False))


def _iterate(row: Row, moment: Real, balance: Balance, start: Root, most_steps: Real) -> Root:
    tolerance = 3e-4 if is_single(moment) else 1e-7

    def step(state: tuple[Root, Root, Real]) -> tuple[Root, Root, Real]:
        return *_step(row, moment, balance, *state[:2], tolerance), state[2] + 1

    state = start._replace(converged=jnp.bool_(False)), _origin(balance, start), jnp.int32(0)
    return jax.lax.while_loop(lambda state: ~state[0].converged & (state[2] < most_steps), step, state)[0]


def in_fixed_steps(
    envelope: Envelope, pressing: Real, moment: Real, balance: Balance, start: Root
) -> tuple[Root, Real]:
    """For the trials of a search or a pool: the root, and the normal forces at which to take a curved envelope."""
    straight = None if envelope.curved else envelope.row_at(None)

    def step(_: int, state: tuple[Root, Root, Real]) -> tuple[Root, Root, Real]:
        row = straight or envelope.row_at(state[2])
        now, last = _step(row, moment, balance, *state[:2], _TRIAL_TOLERANCE)
        return now, last, None if straight else normals(row, now.mobilised, now.lean)

    steps = (7 if envelope.leans else 4) + envelope.curved + envelope.opens
    found, _, forces = jax.lax.fori_loop(
        0, steps, step, (start, _origin(balance, start), None if straight else pressing)
    )
    return found, forces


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
        new = _iterate(row, moment, Balance(True, now.full & bent), now.start, jnp.where(now.full, _STEPS, _FEW_STEPS))
        left = residuals(row, moment, new.mobilised, new.lean)[1]
        crossed = ~now.full & new.converged & now.last.converged & (new.lean != 0) & (left * now.left <= 0)
        share = ratio(left, left - now.left, crossed & (left != now.left))
        between = jax.tree.map(lambda a, b: a + share * (b - a), new[:2], now.last[:2])
        last, left = either(now.full, (now.last, now.left), (new, left))
        place = now.place + ~now.full
        onward = jnp.where(last.converged & (leans[place] != 0), last.mobilised, start.mobilised), leans[place]
        found = new._replace(
            converged=now.full & new.converged & ((now.place > 0) | ~bent | (new.lean > MOST_BACKWARD))
        )
        mobilised, lean = either(crossed, between, onward)
        following = Root(mobilised, lean, jnp.bool_(False))
        return _Sweep(found, following, crossed, place, last, left, now.rootless & ~crossed)

    start = start._replace(converged=jnp.bool_(False))
    first = _Sweep(start, start, jnp.bool_(True), jnp.int32(0), start, 0 * moment, jnp.bool_(True))
    end = jax.lax.while_loop(lambda now: ~now.found.converged & (now.full | (now.place < len(leans))), attempt, first)
    return end.found, end.rootless & ~end.found.converged


def to_the_end(
    envelope: Envelope, pressing: Real, moment: Real, balance: Balance, start: Root
) -> tuple[Root, Real, Real]:
    """As `in_fixed_steps`, however long it takes; and whether there is no root."""

    def settle(row: Row, found: Root) -> tuple[Root, Real]:
        if envelope.leans:
            return _persist(row, moment, balance.moment, found)
        return _iterate(row, moment, balance, found, 3 * _STEPS), jnp.bool_(False)

    if not envelope.curved:
        found, rootless = settle(envelope.row_at(None), start)
        return found, None, rootless
    tolerance = 1e-5 if is_single(moment) else 1e-10  # each round squares the error

    def follow(state: tuple[Real, Root, Real, Real, Real]) -> tuple[Real, Root, Real, Real, Real]:
        forces, last, _, _, count = state
        found, rootless = settle(row := envelope.row_at(forces), last)
        steady = jnp.abs(found.mobilised - last.mobilised) < tolerance * found.mobilised
        return normals(row, found.mobilised, found.lean), found, rootless, steady, count + 1

    first = pressing, start, jnp.bool_(False), jnp.bool_(False), jnp.int32(0)
    forces, found, rootless, steady, _ = jax.lax.while_loop(lambda s: ~s[2] & ~s[3] & (s[4] < _ROUNDS), follow, first)
    return found._replace(converged=found.converged & steady), forces, rootless


@jax.custom_jvp
def implicit(
    envelope: Envelope, forces: Real, moment: Real, balance: Balance, mobilised: Real, lean: Real
) -> tuple[Real, Real, Real]:
    """A root, with the derivatives of every order that its equations give it.

    Args:
        forces: The normal ones, which are unknowns too on a curved envelope, and otherwise None.
    """
    return mobilised, lean, forces


@implicit.defjvp
def _implicit_jvp(primals: Real, tangents: Real) -> Real:
    """Higher derivatives differentiate this rule, so it takes the root from `implicit` and holds nothing fixed."""
    (envelope, _, moment, balance, *_), (by_envelope, _, by_moment, *_) = primals, tangents
    mobilised, lean, forces = found = keeping_rule(implicit)(*primals)
    # Moving the point where a tangent touches the envelope changes no strength, so the normals need no equations.
    row, by_row = jax.jvp(lambda each: each.row_at(forces), (envelope,), (by_envelope,))
    excess = jax.jvp(lambda r, m: residuals(r, m, mobilised, lean), (row, moment), (by_row, by_moment))[1]
    steps = newton(row, moment, balance, mobilised, lean, excess)
    return found, (*steps, None if forces is None else jax.jvp(normals, (row, mobilised, lean), (by_row, *steps))[1])
