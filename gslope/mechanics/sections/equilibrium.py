"""The equilibrium of a mass of slices: a first guess, the root, and whether that root can be believed."""

import dataclasses
from typing import NamedTuple

import jax
import jax.numpy as jnp

from gslope.core.quantities import Real
from gslope.mechanics.sections.cutting import Mass, SurfaceMode
from gslope.mechanics.sections.equations import RIGOROUS, Balance, Method, Row, base_shears, divisor, forces, normals
from gslope.mechanics.sections.roots import MOST_BACKWARD, Envelope, Root, implicit, in_fixed_steps, to_the_end
from gslope.mechanics.stability import Mode
from gslope.numerics.elementary import at_most, once, positive, ratio, root, sincos
from gslope.numerics.layout import seldom

_LEAST_M_ALPHA = 0.2  # Whitman and Bailey's limit, where friction is what lowers it
_LEAST_COS = 0.1  # of a condensed slice, in a first guess
_STEEPEST_LEAN = 11.4  # 85 degrees
_LEAST_DIVISOR = 0.02  # m-alpha measured from the side forces, short of its pole


class Solution(NamedTuple):
    fos: Real
    mode: Real
    root: Root
    thrusts: Real  # horizontal, at each edge
    shears: Real
    normals: Real  # effective, on each base
    base_shears: Real


class _Guess(NamedTuple):
    mobilised: Real
    driven: Real
    strengthless: Real


def solve(
    mass: Mass, method: Method, opens: bool, trial: bool = False, whole: Mass | None = None, arcs: bool = False
) -> Solution:
    """Find the factor of safety. Gradients come from the root's own equations, not from the iteration.

    Args:
        opens: A base gives up shear rather than carry tension.
        trial: For a search or a pool: a fixed, small number of steps.
        whole: The mass that these slices stand for, if they are its condensed form. Their weights may be negative,
            and near an upright base they give neither its driving force nor whether it has any strength.
        arcs: The bases are chords of a circle, which must still be admissible when it is cut more finely.
    """
    slices, edges, moment = mass.slices, mass.edges, jnp.sum(mass.moments)
    shape = sincos(180 * (edges - edges[0]) / (edges[-1] - edges[0]))[0] if method == "morgenstern_price" else None
    least_stress = 1e-4 * jnp.sum(mass.weights) / jnp.sum(slices.length)
    envelope = Envelope(slices, mass.bases, shape, least_stress, method in RIGOROUS, opens, trial)
    # The start is like the ordinary method of slices, in terms that water at rest cannot upset.
    pressing = -(slices.along * slices.sin + slices.across * slices.cos) * slices.cos
    guess = _guess(mass, dataclasses.replace(envelope, rough=True).row_at(pressing), pressing, whole)

    # On a plane the side forces cannot change the factor of safety, and may have no lean that balances moments.
    chord = mass.side * (mass.floor[-1] - mass.floor[0]) / (edges[-1] - edges[0])
    bent = jnp.sum(slices.length * jnp.abs(slices.sin - chord * slices.cos)) > 3e-4 * jnp.sum(slices.length)
    lean = jnp.where(bent, jnp.clip(0.8 * chord, 0.05, 2), chord) * envelope.leans
    balance = Balance.of(method)
    balance = Balance(balance.force or (mass.translates and ~bent), balance.moment and bent)

    given = jax.lax.stop_gradient((envelope, pressing, moment))
    start = Root(*jax.lax.stop_gradient((0.95 * guess.mobilised, lean)), jnp.bool_(False))
    found, pressed, *rootless = (in_fixed_steps if trial else to_the_end)(*given, balance, start)

    settled = jnp.where(found.converged, found.mobilised, 1e-3), jnp.where(found.converged, found.lean, 0)
    mobilised, lean, pressed = implicit(envelope, pressed, moment, balance, *settled)
    row = envelope.row_at(pressed)
    admissible = _admissible(row, found, arcs) | (envelope.leans and not trial and ~found.converged)
    thrusts, shears = (mass.side * each for each in forces(row, mobilised, lean))
    if envelope.leans:
        admissible &= ~seldom(~(lean > MOST_BACKWARD), _pulled_apart, row, mobilised, lean, mass.side)

    correction = janbus_correction(mass, row) if method == "janbu_corrected" else 1
    fos = ratio(correction, mobilised, found.converged & ~guess.strengthless)
    cases = (
        (mass.fault > 0, mass.fault),
        (~guess.driven, Mode.HELD),
        (guess.strengthless, Mode.SLIDING),
        *((each, SurfaceMode.NO_ROOT) for each in rootless),
        (~admissible & bent, SurfaceMode.INADMISSIBLE),
        (~found.converged, Mode.UNSOLVED),
    )
    mode: Real = jnp.int32(Mode.SLIDING)
    for case, its in reversed(cases):
        mode = jnp.where(case, jnp.int32(its), mode)
    fos = jnp.where(mode == Mode.SLIDING, fos, jnp.where(mode == Mode.HELD, jnp.inf, jnp.nan))
    on_bases = normals(row, mobilised, lean), base_shears(row, mobilised, lean)
    return Solution(fos, mode, Root(mobilised, lean, found.converged), thrusts, shears, *on_bases)


def _guess(mass: Mass, row: Row, pressing: Real, whole: Mass | None) -> _Guess:
    own, mass = mass.slices, whole or mass
    slices, arms = mass.slices, -mass.slices.y
    driving, turning = -jnp.sum(slices.along / slices.cos), -jnp.sum(arms * slices.along / slices.cos + mass.moments)
    driven = jnp.maximum(driving * mass.translates, turning / arms.max()) > 1e-4 * jnp.sum(mass.weights)
    cos = jnp.maximum(own.cos, _LEAST_COS) if whole else own.cos
    parts = (row.cohesion + row.friction * positive(pressing)) * jnp.abs(own.y) / cos
    resisting = jnp.sum(parts)
    strengthless = (jnp.sum(jnp.abs(parts)) if whole else resisting) <= 0
    return _Guess(jnp.clip(ratio(turning, resisting, resisting > 0, 1.0), 0.02, 1e3), driven, strengthless)


def _admissible(row: Row, found: Root, arcs: bool) -> Real:
    """Whether friction can give the base reactions that this root needs."""
    slices, faults = row.slices, jnp.zeros_like(row.friction)
    reach = slices.x**2 + slices.y**2
    # The most by which m-alpha is less at the end of an arc than on its chord.
    swing = (
        0.55 * slices.length * root(ratio(1 + (row.friction * found.mobilised) ** 2, reach, reach > 0)) if arcs else 0
    )
    for tilt, least in [(0.0, _LEAST_M_ALPHA + swing), (row.tilts(found.lean)[1], _LEAST_DIVISOR)][: 1 + row.leans]:
        lowered = (row.friction * (slices.sin - tilt * slices.cos) < 0) & (slices.length > 0)
        faults += lowered & (divisor(row, found.mobilised, tilt) < least * root(1.0 + tilt**2))
    return (jnp.sum(faults) == 0) & (jnp.abs(found.lean) < _STEEPEST_LEAN)


def _pulled_apart(row: Row, mobilised: Real, lean: Real, side: Real) -> Real:
    thrusts = side * forces(row, mobilised, lean)[0]
    return ~(-jnp.min(thrusts) < 0.25 * jnp.max(thrusts))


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
