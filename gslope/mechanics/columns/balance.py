"""The factor of safety of a mass of columns, by the equations of sections.

Without shear between columns, a base enters those equations through its loads, which add up, and through one angle,
of which they are a smooth function. So each material's columns can be shared among a few slices at Chebyshev's
angles. Under vmap that is done once for all draws of strength, which then cost no more than those few slices do.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from gslope.core.quantities import Real
from gslope.mechanics.columns.cutting import Body
from gslope.mechanics.sections.cutting import Mass, Slices, SurfaceMode
from gslope.mechanics.sections.equations import Method, normals
from gslope.mechanics.sections.equilibrium import solve
from gslope.mechanics.sections.materials import Bases
from gslope.mechanics.sections.roots import MOST_BACKWARD, Envelope
from gslope.mechanics.stability import Mode
from gslope.mechanics.strength import MohrCoulomb
from gslope.numerics.elementary import angle, once, sincos, tan

_SLICES = 16  # for each material, which leaves an error below 1e-4
_WORTHWHILE = 12  # columns to each of those slices
_TURNS = np.pi * np.arange(_SLICES) / (_SLICES - 1)
#: From sums of Chebyshev's polynomials to weights at their extremes.
_TO_NODES = np.linalg.inv(np.cos(np.outer(_TURNS, np.arange(_SLICES))))


class Balanced(NamedTuple):
    fos: Real
    mode: Real
    mobilised: Real
    lean: Real


def balanced(body: Body, method: Method, opens: bool, trial: bool = False, stand_in: bool = False) -> Balanced:
    """Arguments are as for `solve`. Where Spencer's method has no admissible root, Bishop's may `stand_in`."""
    plain = all(type(each) is MohrCoulomb and not np.ndim(each.cohesion + each.friction) for each in body.strengths)
    many = len(body.secants) >= _WORTHWHILE * _SLICES * len(body.strengths)
    condensed = plain and many and not opens and method != "spencer"
    mass, whole = (_condensed(body, method), body.mass) if condensed else (body.mass, None)
    found = solve(mass, method, opens, trial, whole)
    fos, mode = found.fos, found.mode
    if method == "spencer":
        backward = (found.root.lean < MOST_BACKWARD) & (mode == Mode.SLIDING)
        fos, mode = jnp.where(backward, jnp.nan, fos), jnp.where(backward, SurfaceMode.INADMISSIBLE, mode)
        if stand_in:
            simple = balanced(body, "bishop", opens, trial=True).fos
            stands = jnp.isnan(fos) & ~jnp.isnan(simple)
            fos, mode = jnp.where(stands, simple, fos), jnp.where(stands, SurfaceMode.SIMPLIFIED, mode)
    return Balanced(fos, mode, found.root.mobilised, found.root.lean)


def normal_forces(body: Body, mobilised: Real, lean: Real, opens: bool) -> Real:
    """Effective, on each base, in the plane of sliding. A curved envelope is followed for a few rounds."""
    columns = body.mass.slices
    envelope = Envelope(columns, body.mass.bases, None, 1e-4 * body.mass.weights.sum() / body.base_area, True, opens)

    def again(_: int, forces: Real) -> Real:
        return normals(envelope.row_at(forces), mobilised, lean)

    return jax.lax.fori_loop(0, 1 + 3 * envelope.curved, again, -columns.across)


def _condensed(body: Body, method: Method) -> Mass:
    mass, columns, shares = body.mass, body.mass.slices, jnp.stack(body.shares)
    dtype, there = shares.dtype, shares > 0
    angles = once(angle(columns.sin * body.secants, columns.cos))
    low, high = jnp.min(jnp.where(there, angles, 0), axis=1), jnp.max(jnp.where(there, angles, 1), axis=1)
    middle, half = once((high + low) / 2)[:, None], once((high - low) / 2)[:, None]
    place = once(jnp.where(there, (angles - middle) / half, 0))

    # Bishop's method weighs each column's force by its arm, so the slices may all have one.
    arm = once(jnp.max(-columns.y))
    cos_of_angle = 1 / jnp.sqrt(columns.cos**2 + (columns.sin * body.secants) ** 2)
    weights = cos_of_angle * (-columns.y / arm if method == "bishop" else 1)
    loads = jnp.stack([columns.along, columns.across * body.secants, columns.length * body.secants]) * weights
    terms = [jnp.ones_like(place), place]
    while len(terms) < _SLICES:
        terms.append(2 * place * terms[-1] - terms[-2])
    loads = once(loads[:, None] * shares)
    sums = jnp.stack([jnp.sum(term * loads, axis=-1) for term in terms], axis=-1)
    along, across, areas = (each.ravel() for each in once(sums @ _TO_NODES.astype(dtype)))

    sin, cos = (once(each).ravel() for each in sincos(middle + half * np.cos(_TURNS).astype(dtype)))
    used, ones = jnp.repeat(there.any(axis=1), _SLICES), jnp.ones_like(sin)
    cohesion, friction = (
        jnp.repeat(jnp.stack(each), _SLICES)
        for each in zip(*((each.cohesion, tan(each.friction)) for each in body.strengths), strict=True)
    )
    length = jax.lax.stop_gradient(jnp.mean(areas))
    return mass._replace(
        slices=Slices(0 * ones, -arm * ones, sin, cos, length * ones, along, across),
        moments=jnp.mean(mass.moments) * (len(mass.moments) / len(ones)) * ones,
        weights=jnp.sum(mass.weights)[None],
        bases=Bases(cohesion * once(areas / length), jnp.where(used, friction, 0), []),
    )
