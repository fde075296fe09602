"""Stacks of benches, found by following each station's links up and down the wall."""

from typing import NamedTuple

import numpy as np

from gslope.geometry.benches.profiles import SENSES, Profiles

_HIGHER = 1.021  # the ratio beyond which two faces differ in height
_AS_STEEP = 1.5  # degrees


class Stacks(NamedTuple):
    """One row for each station.

    Attributes:
        height: From the lowest toe to the highest crest.
        angle: Of the line between those two.
        pitch: The angle from toe to toe, or NaN for a lone face.
        direction: East and north of the mean way that its faces dip, not of unit length.
        cut_short: Whether the data ends too near to tell that it does.
    """

    height: np.ndarray
    angle: np.ndarray
    pitch: np.ndarray
    direction: np.ndarray
    cut_short: np.ndarray


def stack(profiles: Profiles, directions: np.ndarray, joined: np.ndarray, berm: float, steep: bool = False) -> Stacks:
    """Across the gentle ground that is `joined`. Data that ends within `berm` of a face may hide another.

    Args:
        steep: Go only as far as the stack is as steep as it is at each station.
    """
    heights, middles = np.ptp(profiles.levels, axis=1), profiles.levels.mean(axis=1)
    count = len(heights)
    ends, run, direction = profiles.levels.copy(), profiles.lean.copy(), directions * heights[:, None]
    rises, pitches, cut_short = np.zeros(count), np.zeros(count), np.zeros(count, bool)
    linked = joined & (profiles.links >= 0) & (SENSES * (middles[profiles.links] - middles[:, None]) > 0)
    steps = np.degrees(np.arctan2(heights[profiles.links], profiles.widths + profiles.lean[profiles.links]))
    least = np.where(linked, steps, 0).max(axis=1) - _AS_STEEP if steep else np.full(count, -np.inf)
    for end, sense in enumerate(SENSES):
        links = np.where(linked[:, end], profiles.links[:, end], -1)
        who = at = np.arange(count)
        while who.size:
            ends[who, end] = sense * np.maximum(sense * ends[who, end], sense * profiles.levels[at, end])
            going = (links[at] >= 0) & ~(steps[at, end] < least[who])
            cut_short[who[~going]] |= profiles.seen[at[~going], end] < berm
            who, before, at = who[going], at[going], links[at[going]]
            width = profiles.widths[before, end]
            run[who] += width + profiles.lean[at]
            direction[who] += directions[at] * heights[at, None]
            # A berm is paired with the higher of its faces, so that one cut down by a ramp does not flatten the stack.
            below, above = (before, at)[::sense]
            higher = np.where(heights[above] > _HIGHER * heights[below], above, below)
            rises[who] += heights[higher]
            pitches[who] += width + profiles.lean[higher]
    height = ends[:, 0] - ends[:, 1]
    pitch = np.where(rises > 0, np.degrees(np.arctan2(rises, pitches)), np.nan)
    return Stacks(
        height, np.minimum(np.degrees(np.arctan2(height, run)), 90), np.minimum(pitch, 90), direction, cut_short
    )
