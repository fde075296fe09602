"""The method of columns beside a fine grid of plain ones, on 100 random surfaces of each kind; or give that number."""

import contextlib
import itertools
import sys
import warnings
from pathlib import Path

import numpy as np
from timing import machine, target

sys.path.insert(0, str(Path(__file__).parent.parent))

import gslope as gs
from tests.reference.columns import Slab, plain_bishop

ROCK = 90, 32, 25
WALLS = {"benched nose": {}, "smooth nose": dict(height=90, benches=1, face_dip=50)}


def on_a_nose(site, near_the_toe):
    """The arguments of `columns` and the plain value. Near the toe, a surface clears it by up to 2 m."""
    random, grid = np.random.default_rng(0), site.ground
    toe_east = np.linspace(-300, 300, 2401)

    def toe(east):
        return -90 * 0.5 ** ((east / 110) ** 2)

    def ground(east, north):
        up = grid.sampled(east - grid.origin[0], north - grid.origin[1]) + grid.origin[2]
        return np.where(near_the_toe & (north < toe(east)), -1e3, up)

    while True:
        centre = (
            random.normal([0, -125, 125], [30, 12, 12]) if near_the_toe else random.normal([0, -105, 135], [50, 20, 15])
        )
        aspect, direction = random.uniform(0.6, 1.5), random.normal(180, 8)
        offsets = (toe_east - centre[0] + 1j * (toe(toe_east) - centre[1])) * np.exp(1j * np.radians(direction))
        to_the_toe = np.sqrt(offsets.imag**2 + (offsets.real / aspect) ** 2 + centre[2] ** 2).min()
        radius = to_the_toe - random.uniform(0, 2) if near_the_toe else centre[2] - random.uniform(-8, 45)
        with contextlib.suppress(ValueError), np.errstate(all="ignore"):
            plain = plain_bishop(ground, centre, radius, aspect * radius, direction, *ROCK, across=700)[0]
            if 0 < plain < 3:
                yield (site, gs.Ellipsoid(centre, radius, aspect * radius), direction), plain


def slabs():
    for seed in itertools.count():
        wall = Slab.random(seed)
        yield (wall.site(), gs.Ellipsoid(*wall.ellipsoid(seed)), 270, "janbu"), wall.janbu(*wall.ellipsoid(seed))[0]


def error(arguments, plain, count):
    """In per cent; or NaN if the surface is refused, or is said to cut out masses that lie apart."""
    with warnings.catch_warnings(record=True) as warned, contextlib.suppress(gs.InputError):
        warnings.simplefilter("always", gs.GslopeWarning)
        found = gs.columns(*arguments, count=count).fos
        return np.nan if any("lie apart" in str(each.message) for each in warned) else 100 * (found / plain - 1)
    return np.nan


def main(number=100):
    print(machine())
    benched, smooth = (
        gs.Site(gs.simulated_nose(**each), ROCK[2], gs.MohrCoulomb(*ROCK[:2])) for each in WALLS.values()
    )
    kinds = {
        "Smooth nose, near the toe": (on_a_nose(smooth, True), [None]),
        "Benched nose, near the toe": (on_a_nose(benched, True), [None, 4608]),
        "Benched nose, anywhere": (on_a_nose(benched, False), [None, 4608]),
        "Slab on a weak plane": (slabs(), [None]),
    }
    for name, (cases, counts) in kinds.items():
        cases = list(itertools.islice(cases, number))
        for count in counts:
            errors = np.array([error(*case, count) for case in cases])
            errors = errors[np.isfinite(errors)]
            label = f"{name}, count {count or 'left out'}: {len(errors)} whole masses"
            yield target(
                f"{label}, from {errors.min():+.2f} to {errors.max():+.2f} %; share within 0.5 %",
                np.mean(np.abs(errors) < 0.5),
                1,
            )


if __name__ == "__main__":
    sys.exit(not all(list(main(*map(int, sys.argv[1:])))))
