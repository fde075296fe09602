"""The method of columns beside Bishop's method in vectorised NumPy; a whole search; and searched draws of a nose.

Give the path of an elevation model of Mount St Helens to time its search too.
"""

import functools
import resource
import sys
import time
import warnings

import jax
import numpy as np
from timing import machine, target, timed

import gslope as gs
from gslope.core.compilation import compiled
from gslope.core.precision import cast

SITE = gs.Site(gs.simulated_nose(), 25, gs.MohrCoulomb(90, 32))
CENTRE, RADIUS, DIRECTION = np.array([0.0, -130.0, 135.0]), 135.0, 180.0
COLUMNS, CHUNK = 4608, 16  # and the cases that NumPy takes at once, which keeps its arrays in the cache
GROUND = SITE.ground
HEIGHTS = (GROUND.heights + GROUND.origin[2]).astype(np.float32)
FOUND = gs.columns(SITE, gs.Ellipsoid(CENTRE, RADIUS), DIRECTION)


def numpy_columns(radii, across):
    """Square columns on a box round the mass, which NumPy is given for nothing. Those outside it have no size."""
    low, high = FOUND.outline.min(axis=0) - 3, FOUND.outline.max(axis=0) + 3
    x, y = (
        each.ravel().astype(np.float32) + 0 * radii
        for each in np.meshgrid(*(low[i] + (np.arange(across) + 0.5) / across * (high - low)[i] for i in (0, 1)))
    )
    corner, steps = (GROUND.corner + GROUND.origin[:2]).tolist(), GROUND.spacing.tolist()
    u, v = (x - corner[0]) / steps[0], (y - corner[1]) / steps[1]
    i, j = np.floor(u), np.floor(v)
    first = i.astype(np.int32) * len(HEIGHTS) + j.astype(np.int32)
    a, b, c, d = (HEIGHTS.take(first + step) for step in (0, len(HEIGHTS), 1, len(HEIGHTS) + 1))
    top = a + (v - j) * (c - a) + (u - i) * (b - a + (v - j) * (a - b - c + d))
    back = y - float(CENTRE[1])
    down = np.sqrt(np.maximum(radii**2 - back**2 - (x - float(CENTRE[0])) ** 2, 1e-6))
    depth, arm = top - float(CENTRE[2]) + down, np.sqrt(back**2 + down**2)
    plan = (depth > 0) * np.float32(np.prod((high - low)[:2]) / across**2)
    weight = 25 * depth * plan
    return arm * plan, arm * weight, np.where(depth > 0, down / radii, 1), back / arm, np.sum(weight * back / radii, -1)


def numpy_bishop(columns, cohesion, friction):
    areas, weights, upright, sin, driving = columns
    tan = np.tan(np.radians(friction))
    strength, fos = cohesion * areas + tan * weights, np.ones_like(tan)
    while True:
        fos, last = (np.sum(strength / (upright + sin * (tan / fos)), axis=-1) / (driving * RADIUS))[:, None], fos
        if np.abs(fos - last).max() < 1e-4:
            return fos[:, 0]


def by_chunks(function, *arrays):
    return np.concatenate(
        [function(*(a[i : i + CHUNK, None] for a in arrays)) for i in range(0, len(arrays[0]), CHUNK)]
    )


@functools.partial(compiled, effort="rows")
def ours(site, surface, cohesions, frictions, radii):
    def one(cohesion, friction, radius):
        own = site.unchecked(**vars(site) | {"strength": gs.MohrCoulomb(cohesion, friction)})
        moved = surface if radii is None else surface.unchecked(**vars(surface) | {"radius": radius})
        return gs.columns(own, moved, DIRECTION).fos

    return jax.lax.map(lambda case: one(*case), (cohesions, frictions, radii), batch_size=1024 if radii is None else 16)


def each_takes(function, count):
    """The least processor time for one case, so that a second core is no advantage; and the results."""
    best = np.inf
    for _ in range(4):
        start = time.process_time()
        found = function()
        best = min(best, (time.process_time() - start) / count)
    return best, found


def surfaces():
    random, fixed = np.random.default_rng(0), cast((SITE, gs.Ellipsoid(CENTRE, RADIUS)), np.float32)
    cohesions, frictions, radii = (
        random.normal(*each, 2**16).astype(np.float32) for each in ((90, 15), (32, 3), (134, 0.3))
    )
    one = np.full((1, 1), RADIUS, np.float32)
    across = next(n for n in range(20, 199) if np.count_nonzero(numpy_columns(one, n)[0]) >= COLUMNS)
    *cut, driving = numpy_columns(one, across)
    inside, few = (*(each[cut[0] > 0] for each in cut), driving), slice(2048)
    races = {
        ("strength draws on a cut surface", 30): (
            lambda: by_chunks(functools.partial(numpy_bishop, inside), cohesions[few], frictions[few]),
            (cohesions, frictions, None),
        ),
        ("with the cutting", 10): (
            lambda: by_chunks(
                lambda c, f, r: numpy_bishop(numpy_columns(r, across), c, f) * (RADIUS / r[:, 0]),
                cohesions[few],
                frictions[few],
                radii[few],
            ),
            (cohesions[few], frictions[few], radii[few]),
        ),
    }
    met = True
    for (label, wanted), (peer, cases) in races.items():
        (slow, theirs), (quick, found) = (
            each_takes(peer, few.stop),
            each_takes(functools.partial(ours, *fixed, *cases), len(cases[0])),
        )
        apart = np.abs(found[few] / theirs - 1).max()
        print(
            f"{label}: gslope {quick * 1e6:.3g} us, NumPy {slow * 1e6:.3g} us; they differ by up to {100 * apart:.2f} %"
        )
        met &= target("  times as fast", slow / quick, wanted)
    return met


def whole_search(path):
    inputs = dict(site=gs.Site(gs.read_terrain(path), 24, gs.MohrCoulomb(1000, 40)), volume_range=(1e8, 3.5e9))
    gs.weakest_masses(gs.Problem(gs.critical_ellipsoid, inputs), trials=1000)
    start = time.process_time()
    seconds, found = timed(lambda: gs.weakest_masses(gs.Problem(gs.critical_ellipsoid, inputs)))
    print(f"The search and its map take {time.process_time() - start:.3g} s of processor time")
    return target("Mount St Helens, least factor of safety", found.fos, 2.215, False) & target(
        "  seconds for the search and its map, after compiling", seconds, 20, False
    )


def draws():
    start = time.process_time()
    seconds, found = timed(lambda: gs.monte_carlo(gs.read_study(gs.example("pit-nose")).problem, 10**5))
    print(f"The nose fails in {100 * found.pof:.3g} % of draws; processor time {time.process_time() - start:.3g} s")
    return target("  seconds for 100,000 searched draws, with compiling and the pool", seconds, 60, False) & target(
        "  GB at the peak", resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20, 2, False
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", gs.GslopeWarning)
    print(machine())
    sys.exit(not all([draws(), surfaces(), *map(whole_search, sys.argv[1:])]))
