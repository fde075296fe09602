"""Signatures for people to read, in `help` and in a notebook."""

import inspect
import math
import types
import typing
from collections.abc import Callable
from typing import Annotated, Any, Literal, get_args, get_origin

from gslope.core import quantities
from gslope.core.quantities import Quantity, Whole

_NAMES = {get_args(hint)[1]: name for name, hint in vars(quantities).items() if get_origin(hint) is Annotated}
_BY_UNIT = {"degrees": "Angle", "length": "Distance", "stress": "Stress", "force": "Force"}


class _Bare(str):
    """Text that a signature shows without quotes."""

    __repr__ = str.__str__


def readable(function: Callable[..., Any]) -> inspect.Signature:
    """The signature with each annotation as short text, such as ``height: Length``. `hints` has the real ones."""

    def shown(hint: Any) -> Any:
        return hint if hint is inspect.Signature.empty else _Bare(_short(hint))

    signature = inspect.signature(function)
    return signature.replace(
        parameters=[p.replace(annotation=shown(p.annotation)) for p in signature.parameters.values()],
        return_annotation=shown(signature.return_annotation),
    )


def _short(hint: Any) -> str:
    origin, parts = get_origin(hint), get_args(hint)
    if origin is Annotated:
        return _limited(parts[1]) if isinstance(parts[1], Quantity | Whole) else _short(parts[0])
    if origin in (typing.Union, types.UnionType):
        return " | ".join(dict.fromkeys(map(_short, parts)))
    if origin is Literal:
        return " | ".join(map(repr, parts))
    if isinstance(hint, list):
        return f"[{', '.join(map(_short, hint))}]"
    if parts:
        return f"{_short(origin)}[{', '.join(map(_short, parts))}]"
    if hint is Ellipsis or hint is types.NoneType:
        return "..." if hint is Ellipsis else "None"
    return getattr(hint, "__forward_arg__", None) or getattr(hint, "__name__", None) or str(hint)


def _limited(limits: Quantity | Whole) -> str:
    if limits in _NAMES:
        return _NAMES[limits]
    if isinstance(limits, Whole):
        return "int"
    ends = {">" if limits.above else ">=": limits.low, "<" if limits.below else "<=": limits.high}
    stated = ", ".join(f"{sign}{end:g}" for sign, end in ends.items() if math.isfinite(end))
    name = _BY_UNIT.get(limits.unit, "Number")
    return f"{name}[{stated}]" if stated else name
