"""A long column of numbers as one string of a JSON file: "f4:" or "f8:", then its little-endian bytes in base 64."""

import base64
from typing import Any

import numpy as np

from gslope.core.errors import InputError
from gslope.core.quantities import Real


def packed(column: Real) -> str:
    kind = "f4" if np.array_equal(column.astype("<f4"), column) else "f8"
    return f"{kind}:{base64.b64encode(column.astype(f'<{kind}').tobytes()).decode()}"


def unpacked(text: Any) -> Real:
    kind, _, data = str(text).partition(":")
    try:
        with np.errstate(invalid="ignore"):
            column = np.frombuffer(base64.b64decode(data, validate=True), {"f4": "<f4", "f8": "<f8"}[kind])
            return column.astype(float)
    except (KeyError, ValueError):
        raise InputError("its packed numbers are damaged; save them again") from None
