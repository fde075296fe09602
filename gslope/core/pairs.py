"""Correlations by pairs of names, from any of the ways in which a matrix of them is written."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import jax.numpy as jnp
import numpy as np

from gslope.core.errors import InputError
from gslope.core.precision import is_traced
from gslope.core.record import show
from gslope.core.typed import Frame, is_frame

_ROUNDING = 1e-6  # a matrix worked out in float32 is symmetric only to about this


Correlations: TypeAlias = (
    Mapping[tuple[str, str], Any] | Mapping[str, Mapping[str, Any]] | tuple[Sequence[str], Any] | Frame
)


def as_pairs(correlation: Any) -> Mapping[tuple[str, str], Any]:
    """Correlations by pairs of names. A mapping of such pairs comes back untouched, and None as no pairs.

    A labelled matrix is a DataFrame, a dict of dicts or ``(names, matrix)``. Its zeros are left out.
    A dict of dicts may omit its diagonal, its zeros and either of two mirrored entries.
    A traced matrix cannot be refused, so an entry that breaks the rules gives NaN.
    """
    if correlation is None:
        return {}
    if isinstance(correlation, Mapping) and not any(isinstance(row, Mapping) for row in correlation.values()):
        return correlation
    try:
        return _pairs(*_labelled(correlation))
    except InputError as error:
        raise error.at("correlation") from None


def _labelled(table: Any) -> tuple[list[str], Any]:
    if is_frame(table):
        rows, names = list(table.index), _names(table.columns)
        if len(rows) != len(names) or set(rows) != set(names):
            raise InputError(f"the rows {show(rows)} and the columns {show(names)} must have the same names")
        return names, table.to_numpy()[[rows.index(name) for name in names]]
    if isinstance(table, Mapping) and all(isinstance(row, Mapping) for row in table.values()):
        names = _names(dict.fromkeys(itertools.chain(table, *table.values())))
        given = {(a, b): value for a, row in table.items() for b, value in row.items()}
        return names, [[given.get((a, b), given.get((b, a), float(a == b))) for b in names] for a in names]
    if isinstance(table, tuple | list) and len(table) == 2 and _has_text(table[0]):
        return _names(table[0]), table[1]
    raise InputError(
        f"{show(table)} does not say which inputs it ties. Give pairs such as {{('a', 'b'): 0.5}}, "
        "or a matrix with its names: a DataFrame, a dict of dicts or (names, matrix)"
    )


def _has_text(labels: Any) -> bool:
    return np.iterable(labels) and not isinstance(labels, str | set) and any(isinstance(each, str) for each in labels)


def _names(labels: Any) -> list[str]:
    names = list(labels)
    if not all(isinstance(name, str) for name in names) or len(set(names)) < len(names):
        raise InputError(f"the labels {show(names)} must be the names of inputs, each given once")
    return list(map(str, names))


def _pairs(names: list[str], entries: Any) -> dict[tuple[str, str], Any]:
    traced, size = is_traced(entries), len(names)
    try:
        matrix = jnp.asarray(entries) if traced else np.asarray(entries, float)
    except (TypeError, ValueError):
        matrix = np.empty(0)
    if matrix.shape != (size, size):
        raise InputError(f"the matrix must have {size} rows of {size} numbers, one for each of {', '.join(names)}")
    above = list(itertools.combinations(range(size), 2))
    middle = (matrix + matrix.T) / 2
    if traced:
        sound = (abs(matrix - matrix.T) <= _ROUNDING) & jnp.all(abs(jnp.diag(matrix) - 1) <= _ROUNDING)
        middle = jnp.where(sound, middle, jnp.nan)
        return {(names[i], names[j]): middle[i, j] for i, j in above}
    faults = [
        f"the entry for {names[i]} and {names[j]} is {matrix[i, j]}; give a number, or 0 for no correlation"
        for i, j in np.argwhere(~np.isfinite(matrix))
    ]
    faults += [
        f"the diagonal has {value:g} for {name}, but must be 1; give correlations, not covariances"
        for name, value in zip(names, np.diag(matrix), strict=True)
        if abs(value - 1) > _ROUNDING
    ]
    faults += [
        f"the matrix must be symmetric, but has {matrix[i, j]:g} and {matrix[j, i]:g} for {names[i]} and {names[j]}"
        for i, j in above
        if abs(matrix[i, j] - matrix[j, i]) > _ROUNDING
    ]
    if faults:
        raise InputError(*faults)
    return {(names[i], names[j]): float(middle[i, j]) for i, j in above if middle[i, j]}
