"""Joint sets by label, ready to draw from: those that a survey names, or else those that are found in it."""

import dataclasses
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from gslope.core.errors import GslopeWarning, InputError
from gslope.core.quantities import Real
from gslope.core.typed import OrUncertain
from gslope.distributions.mixture import JointMixture
from gslope.distributions.spherical import Kent
from gslope.distributions.tabulated import FittedSet, MeasuredPlanes
from gslope.geometry.plane import Plane
from gslope.models.wall import MOST_SETS, labelled
from gslope.rockmass.sets import JointSets, find_sets
from gslope.rockmass.survey import Survey

Sets = Survey | JointSets | JointMixture | Mapping[str, OrUncertain[Plane]] | Sequence[OrUncertain[Plane]]

_FEWEST_FITTED = 6
_MOST_KEPT = 4000  # measured planes of one set
_UNLABELLED = "unlabelled"


def sets_by_label(sets: Sets) -> dict[str, Any]:
    """No measured plane is lost: each is drawn from, or stands behind a fit and is tried by every verdict."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", GslopeWarning)  # the distributions carry them
        if isinstance(sets, Survey) and (sets.sets is None or not any(sets.sets)):
            sets = find_sets(sets)
        if isinstance(sets, Survey):
            return _named_sets(sets)
    if isinstance(sets, JointSets):
        fits = _doubted([each.kent for each in sets.sets], sets.overall_doubts())
        return _with_planes(fits, sets.survey, np.where(sets.labels > 0, sets.labels.astype(str), ""))
    if isinstance(sets, JointMixture):
        stray = sets.noise > 0.005
        return labelled([FittedSet(s, JointMixture([s], [1], sets.noise)) if stray else s for s in sets.sets])
    return labelled(sets)


def _doubted(fits: list[Kent], doubts: Sequence[str]) -> dict[str, Any]:
    """The first set carries the doubts about them all."""
    return labelled([dataclasses.replace(fits[0], warnings=(*fits[0].warnings, *doubts)), *fits[1:]])


def _named_sets(survey: Survey) -> dict[str, Any]:
    counted = np.ones(len(survey.planes), bool) if survey.weights is None else survey.weights > 0
    survey = survey[counted]
    assert survey.sets is not None
    # As in `Survey.select`, labels that differ only in case are one. The first spelling names the set.
    _, first, which = np.unique(np.char.lower(survey.sets), return_index=True, return_inverse=True)
    labels = survey.sets[first][which]
    names, sizes = np.unique(labels[labels != ""], return_counts=True)
    if np.sum(labels == "") > sizes.sum() / 2:  # too many to be strays
        labels, names = np.where(labels == "", _UNLABELLED, labels), np.union1d(names, [_UNLABELLED])
    if len(names) > MOST_SETS:
        raise InputError(
            f"the survey has {len(names):,} set labels, past the limit of {MOST_SETS}; merge some, or have the sets "
            'found afresh with sets = "auto" in a study, --sets in the command, or find_sets'
        )
    parts = {name: survey[labels == name] for name in names.tolist()}
    fits = {
        name: (Kent.fit if len(part.planes) >= _FEWEST_FITTED else MeasuredPlanes)(part.planes, weights=part.weights)
        for name, part in parts.items()
    }
    return _with_planes(labelled(fits), survey, labels)


def _with_planes(fits: dict[str, Any], survey: Survey, labels: Real) -> dict[str, Any]:
    """A plane with no label goes with the set whose mean is nearest."""
    means = np.array([each.central().normal for each in fits.values()])
    nearest = np.array(list(fits))[np.abs(survey.planes.normal @ means.T).argmax(axis=1)]
    labels, found = np.where(labels == "", nearest, labels), {}
    for name, fit in fits.items():
        rows = np.flatnonzero(labels == name)
        if len(rows) > _MOST_KEPT:
            rows = np.sort(np.random.default_rng(0).choice(rows, _MOST_KEPT, replace=False))
        if not len(rows):
            found[name] = fit
            continue
        measured = MeasuredPlanes(survey[rows].planes, survey[rows].weights)
        found[name] = FittedSet(fit, measured) if isinstance(fit, Kent) else measured
    return found
