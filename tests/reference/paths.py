"""CANMET's sample of step paths in vectorised NumPy, as a check on gslope's and a baseline for its speed."""

import numpy as np

HEIGHT, MOST_CROSS_JOINTS = 300.0, 10
_LENGTHS = np.arange(10, 30, 2.0), np.cumsum([0, 22, 3, 17, 66, 8, 300, 1, 0, 3]) / 420


def simulate(rng, count, major_bridge=20.0, cross_bridge=20.0):
    """Each path's totals. Finished paths, and finished searches for a cross joint, are dropped as it goes."""

    def spacing(scale, size):
        return 0.5 - scale * np.log1p(rng.random(size) * np.expm1(-19.5 / scale))

    totals = np.zeros((5, count))  # area, major and cross length, major and cross bridges
    paths, (x, y, climb, seen) = np.arange(count), np.zeros((4, count))
    while size := len(paths):
        joint = np.interp(rng.random(size), _LENGTHS[1], _LENGTHS[0]) * rng.random(size)
        position, exit_, upward = np.zeros(size), np.full(size, -1.0), np.zeros(size)
        live = np.arange(size)
        for tried in range(1, MOST_CROSS_JOINTS + 1):
            position[live] = here = position[live] + spacing(3, len(live))
            length = 0.5 + 3 * rng.standard_exponential(len(live))
            above = length * rng.random(len(live))
            possible = (here >= seen[live]) | (length - above <= climb[live])
            beyond = here > joint[live] + major_bridge
            taken = np.where(exit_[live] < 0, possible | (tried == MOST_CROSS_JOINTS), possible & ~beyond)
            exit_[live[taken]], upward[live[taken]] = here[taken], above[taken]
            live = live[~(possible & beyond)]

        climb, seen = spacing(4, size), position - exit_
        gains, ended = np.zeros((5, size)), np.zeros(size, bool)
        for k, (dip, wanted, reach, limit) in enumerate(
            [(40, exit_, joint, major_bridge), (80, climb, upward, cross_bridge)]
        ):
            angle = np.radians(dip + 2 * rng.standard_normal(size))
            sin, cos = np.sin(angle), np.cos(angle)
            moved = np.where(ended, 0, np.minimum(wanted, (HEIGHT - y) / sin))
            gains[0] += (x + moved * cos / 2) * moved * sin
            gains[1 + k], gains[3 + k] = moved, np.where(moved > reach + limit, moved - reach, 0)
            x, y, ended = x + moved * cos, y + moved * sin, ended | (moved < wanted)
        totals[:, paths] += gains
        paths, x, y, climb, seen = (part[~ended] for part in (paths, x, y, climb, seen))

    area, major, cross, major_rock, cross_rock = totals
    return dict(
        mean_dip=np.degrees(np.arctan(HEIGHT**2 / (2 * area))),
        major_length=major,
        cross_length=cross,
        major_continuity=1 - major_rock / major,
        cross_continuity=1 - cross_rock / cross,
        not_continuous=(major_rock + cross_rock > 0).astype(float),
    )
