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
NECK = 1.0  # metres
WALLS = {"benched nose": {}, "smooth nose": dict(height=90, benches=1, face_dip=50)}


def on_a_nose(site, near_the_toe):
    """The arguments of `columns`, and the plain values with and without any part that hangs on by a thin neck.

    Near the toe, a surface clears it by up to 2 m.
    """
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
            surface = centre, radius, aspect * radius
            plain = [plain_bishop(ground, *surface, direction, *ROCK, 700, neck)[0] for neck in (0, NECK)]
            if 0 < plain[0] < 3:
                yield (site, gs.Ellipsoid(*surface), direction), plain


def slabs():
    for seed in itertools.count():
        wall = Slab.random(seed)
        yield (wall.site(), gs.Ellipsoid(*wall.ellipsoid(seed)), 270, "janbu"), wall.janbu(*wall.ellipsoid(seed))[:1]


def sound_fos(*arguments):
    """It is NaN if the surface is refused, or is said to cut out masses that lie apart."""
    with warnings.catch_warnings(record=True) as warned, contextlib.suppress(gs.InputError):
        warnings.simplefilter("always", gs.GslopeWarning)
        found = gs.columns(*arguments).fos
        if not any("lie apart" in str(each.message) for each in warned):
            return found
    return np.nan


def errors(arguments, plain):
    """In per cent, from the first plain value and from the range of them all."""
    found = sound_fos(*arguments)
    return 100 * (found / np.array([plain[0], np.clip(found, min(plain), max(plain))]) - 1)


def largest_step(arguments, random):
    """In per cent, as the centre moves 2 m in 100 steps. It is NaN if none of the surfaces is sound."""
    site, surface, direction = arguments
    heading = random.normal(size=3)
    centres = surface.centre + np.linspace(0, 2, 101)[:, None] * heading / np.linalg.norm(heading)
    moved = (gs.Ellipsoid(centre, surface.radius, surface.half_width) for centre in centres)
    return 100 * np.fmax.reduce(np.abs(np.diff(np.log([sound_fos(site, each, direction) for each in moved]))))


def main(number=100):
    print(machine())
    benched, smooth = (
        gs.Site(gs.simulated_nose(**each), ROCK[2], gs.MohrCoulomb(*ROCK[:2])) for each in WALLS.values()
    )
    kinds = {
        "Smooth nose, near the toe": on_a_nose(smooth, True),
        "Benched nose, near the toe": on_a_nose(benched, True),
        "Benched nose, anywhere": on_a_nose(benched, False),
        "Slab on a weak plane": slabs(),
    }
    for name, cases in kinds.items():
        cases, random = list(itertools.islice(cases, number)), np.random.default_rng(1)
        found = np.array([errors(*case) for case in cases])
        found = found[np.isfinite(found[:, 0])]
        for each, reference in zip(found.T, ("every joined part", "with or without parts on thin necks"), strict=True):
            label = f"{name}, {reference}: {len(each)} masses, from {each.min():+.2f} to {each.max():+.2f} %"
            yield target(f"{label}; share within 0.5 %", np.mean(np.abs(each) < 0.5), 1)
        if name.endswith("anywhere"):
            steps = np.array([largest_step(arguments, random) for arguments, _ in cases])
            steps = steps[np.isfinite(steps)]
            label = f"{len(steps)} paths, whose largest steps are {np.median(steps):.2g} % at the median"
            yield target(f"{name}: {label} and {steps.max():.2g} % at most; share under 0.5 %", np.mean(steps < 0.5), 1)


if __name__ == "__main__":
    sys.exit(not all(list(main(*map(int, sys.argv[1:])))))
