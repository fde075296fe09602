"""The spacing and persistence of each set, from the lengths that a survey noted."""

import math
import re
from collections.abc import Mapping
from typing import Literal

import numpy as np
import scipy
from scipy import special

from gslope.core.digits import counted
from gslope.core.errors import InputError
from gslope.core.quantities import Real
from gslope.core.record import conform, show
from gslope.core.result import Frozen, Remark
from gslope.distributions.scalar import FittedLength
from gslope.geometry.holes import line_vector
from gslope.rockmass.labelling import grouped, labels_of
from gslope.rockmass.sets import JointSets
from gslope.rockmass.survey import METRES, Survey

_FEWEST_GAPS, _FEWEST_TRACES = 3, 6
_WIDEST_SPACING = 20  # m; wider than this with no unit, it is likelier to be cm or mm
_DIAMETERS = {"radius": 2.0, "diameter": 1.0}  # and a disc's mean chord is pi / 4 of its diameter
_FIGURE = r"([0-9]+(?:[.,][0-9]*)?|[.,][0-9]+)"
_WRITTEN = re.compile(rf"([<>≥≤]?)=?\s*{_FIGURE}(?:\s*[-\u2013]\s*{_FIGURE})?\s*(\+?)\s*([a-z]*)")


class JointSizes(Frozen):
    """By the labels of the sets. A set with too few measurements has no entry.

    Attributes:
        spacing: The mean distance between joints, square to them.
        persistence: The distribution of the diameter of a joint that passes through a given point.
        spacing_warnings, persistence_warnings: What was assumed, and which sets were left out.
    """

    spacing: Mapping[str, float]
    persistence: Mapping[str, FittedLength]
    spacing_warnings: tuple[str, ...]
    persistence_warnings: tuple[str, ...]


def joint_sizes(sets: Survey | JointSets, length_unit: Literal["m", "ft"] = "m") -> JointSizes:
    """From a survey's columns of spacing and trace length, for the sets that it labels or that are found in it.

    Args:
        length_unit: Of the result, and of any column whose header names none.
    """
    if not isinstance(sets, Survey | JointSets):
        raise InputError(f"sets = {show(sets)} must be a Survey, or the result of find_sets")
    survey, labels = labels_of(grouped(sets))
    metres = METRES[conform(length_unit, Literal["m", "ft"], "length_unit")]
    parts = {label: survey[labels == label] for label in sorted(set(labels.tolist()) - {""})}
    spacing = {label: found for label, part in parts.items() if (found := _spacing(part, metres))}
    gaps, traces = (_lengths(survey, role, metres) for role in ("spacing", "size"))
    unmarked = np.isfinite(traces[0]) & np.isnan(survey.filled("censored", np.nan))
    told = bool(not unmarked.any() or traces[1][unmarked].any())
    persistence = {label: fit for label, part in parts.items() if (fit := _persistence(part, metres, told))}

    uncorrected = np.isnan(survey.filled("line_trend", np.nan)) & (survey.filled("spacing_kind", "") != "true")
    about_spacing = {
        "no scanline was given, so spacings were taken as square to the joints, which overstates any that were read "
        "along a tape": np.any(uncorrected & np.isfinite(gaps[0])) and spacing,
        f"the survey has too few spacings for set {', '.join(sorted(parts.keys() - spacing))}": len(spacing)
        < len(parts),
        "the spacings are so wide that they may be in cm or mm; name the unit in their header": (
            max(spacing.values(), default=0) * metres > _WIDEST_SPACING and "spacing_unit" not in survey.columns
        ),
        f"{counted(int(gaps[2].sum()), 'spacing')} could not be read as lengths": gaps[2].any(),
    }
    endless = ", ".join(sorted(parts.keys() - persistence))
    about_persistence = {
        "no column says which traces run out of sight, so a pass must also hold with endless joints": (
            persistence and not told
        ),
        Remark(f"set {endless} has too few whole traces to give a persistence, so its joints are endless"): endless,
        f"{counted(int(traces[2].sum()), 'trace')} could not be read as lengths, and so count as censored": traces[
            2
        ].any(),
    }
    notes = [
        tuple(text for text, due in texts.items() if due and np.any(np.isfinite(values[0]) | values[2]))
        for texts, values in ((about_spacing, gaps), (about_persistence, traces))
    ]
    return JointSizes(
        spacing=spacing, persistence=persistence, spacing_warnings=notes[0], persistence_warnings=notes[1]
    )


def _lengths(survey: Survey, role: str, metres: float) -> tuple[Real, Real, Real]:
    """The lengths, NaN for none; which are only lower bounds; and which cells could not be read.

    Of a class such as 1-3, a size takes the upper end and a spacing the middle.
    """
    cells, open_ended = survey.filled(role, np.nan), np.zeros(len(survey.planes), bool)
    written = np.full(len(cells), "", "U6")  # units
    if cells.dtype.kind == "U":
        given, values = ~np.isin(cells, ["", "nan"]), np.full(len(cells), np.nan)
        for i, match in enumerate(map(_WRITTEN.fullmatch, cells.tolist())):
            if match and match[5] in ("", *METRES) and not re.fullmatch("[1-9][0-9]{0,2},[0-9]{3}", match[2]):
                written[i] = match[5]
                ends = [float(end.replace(",", ".")) for end in match.group(2, 3) if end]
                values[i], open_ended[i] = (
                    max(ends) if role == "size" else np.mean(ends),
                    match[1] in (">", "≥") or match[4],
                )
    else:
        given, values = ~np.isnan(cells) & (cells != 0), cells
    units, which = np.unique(np.where(written == "", survey.filled(f"{role}_unit", ""), written), return_inverse=True)
    values = values * np.array([METRES.get(unit, metres) / metres for unit in units])[which]
    values = np.where((values > 0) & (values < 1e9) & (survey.filled(f"{role}_kind", "") != "class"), values, np.nan)
    return values, open_ended, given & np.isnan(values)


def _spacing(part: Survey, metres: float) -> float | None:
    gaps, counts = _lengths(part, "spacing", metres)[0], part.filled("counts", 1.0)
    if (known := np.isfinite(gaps) & (counts > 0)).sum() < _FEWEST_GAPS:
        return None
    normals = part.planes.normal
    pole = np.linalg.eigh((part.filled("weights", 1.0) * normals.T) @ normals)[1][:, -1]
    cosines = np.abs(line_vector(*(part.filled(name, np.nan) for name in ("line_trend", "line_plunge"))) @ pole)
    # However well a set lines up with the scanline, its own scatter crosses it.
    cosines = np.where(np.isnan(cosines) | (part.filled("spacing_kind", "") == "true"), 1, np.maximum(cosines, 0.05))
    return float(np.average((gaps * cosines)[known], weights=counts[known]))


def _persistence(part: Survey, metres: float, told: bool) -> FittedLength | None:
    traces, cut, unread = _lengths(part, "size", metres)
    cut = cut | unread | (part.filled("censored", 0.0) > 0)
    # One with no length, such as "continuous", is taken to be longer than any that has one.
    traces = np.where(cut & np.isnan(traces), np.fmax.reduce(traces), traces)
    known = np.isfinite(traces)
    whole = int(np.sum(known & ~cut))
    if whole < max(_FEWEST_TRACES, known.sum() / 2):
        return None
    factors = np.array([_DIAMETERS.get(kind, 4 / math.pi) for kind in part.filled("size_kind", "").tolist()])
    centre, spread = _censored_normal(np.log(traces * factors)[known], cut[known])
    # A line meets joints in proportion to their area, as a block's toe does; a window only in proportion to their size.
    centre += spread**2 * np.mean(np.isnan(part.filled("line_trend", np.nan))[known])
    if spread > 3:
        return None
    mean = math.exp(centre + spread**2 / 2)
    error = spread * math.sqrt((1 + spread**2 / 2) / whole) if told else math.inf
    return FittedLength(mean, mean * math.sqrt(math.expm1(spread**2)), error)


def _censored_normal(values: Real, cut: Real) -> tuple[float, float]:
    """The likeliest mean and standard deviation, where each value that is `cut` is only a lower bound."""
    if not cut.any() or np.ptp(values) == 0:
        return float(values.mean()), float(values.std())

    def cost(x: Real) -> float:
        z = (values - x[0]) / np.exp(x[1])
        return float(np.sum(z[~cut] ** 2 / 2 + x[1]) - special.log_ndtr(-z[cut]).sum()) / len(values)

    start = values.mean(), math.log(values.std())
    centre, log_spread = scipy.optimize.minimize(cost, start, bounds=[(None, None), (-7, 3)], tol=1e-12).x
    return float(centre), math.exp(log_spread)
