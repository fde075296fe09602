"""Whether each berm of a pit holds the crest that it loses and the spill that it catches."""

import collections
import math

import numpy as np

from gslope.core.quantities import Real
from gslope.design.bench import catch_width
from gslope.design.like_faces import halves, likeness
from gslope.design.walls import COLUMNS
from gslope.engine.problem import Problem

_WIDEST_TURN = 10.0  # degrees, between the faces of a group
_MOST_PARTED = 64  # groups that are parted again, since their berms are too close to call


def berm_verdicts(problem: Problem, table: Real, widths: Real, **settings: Real) -> Real:
    """For each face of a table, whether a berm of this width holds, as by `bench_design` with these settings.

    Like faces are judged together. They pass if they are wide enough for the highest and steepest of them, at both ends
    of their range of directions and by as much again as those two differ. They fail in the same way by the mildest.
    """
    places, verdicts = likeness(problem, table), np.full(len(table), "undecided")

    def needed(row: Real, *kinds: bool) -> list[float]:
        varied = problem.vary(dict(zip(COLUMNS, row, strict=True)))
        return [catch_width(varied, cautious=each, **settings) for each in kinds]

    def at_both_ends(members: Real, sizes: Real, *kinds: bool) -> list[float]:
        ends = members[[places[members, 0].argmin(), places[members, 0].argmax()]]
        return [max(needed([direction, *sizes], *kinds)) for direction in np.unique(table[ends, 0])]

    groups, parted = collections.deque([np.arange(len(table))]), 0
    while groups:
        members = groups.popleft()
        own = widths[members]
        if not np.ptp(places[members], axis=0).any():
            plain, cautious = needed(table[members[0]], False, True)
            verdicts[members] = np.where(plain > own, "fail", np.where(cautious <= own, "pass", "undecided"))
            continue
        turns = (table[members, 0] - table[members[0], 0] + 180) % 360
        if np.ptp(turns) > _WIDEST_TURN:
            groups.extend(halves(places[:, :1], members))
            continue
        needs = at_both_ends(members, table[members, 1:].max(axis=0), False, True)
        holds = own >= (2 * max(needs) - min(needs) if math.isfinite(max(needs)) else math.inf)
        verdicts[members[holds]] = "pass"
        if len(members := members[~holds]):
            needs = at_both_ends(members, table[members, 1:].min(axis=0), False)
            spills = widths[members] < (2 * min(needs) - max(needs) if math.isfinite(min(needs)) else math.inf)
            verdicts[members[spills]] = "fail"
            if len(members := members[~spills]) and (parted := parted + 1) <= _MOST_PARTED:
                groups.extend(halves(places, members) if np.ptp(places[members], axis=0).any() else [members])
    return verdicts
