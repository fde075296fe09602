"""The exceptions and the warning that gslope raises."""

import contextlib
import difflib
import re
import reprlib
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

K = TypeVar("K")
V = TypeVar("V")

_MOST_LISTED = 30


class InputError(ValueError):
    """An input cannot be used. The message names the input, its value and what is allowed.

    Each argument is one fault, and the message lists them all.
    """

    def __str__(self) -> str:
        if len(self.args) < 2:
            return super().__str__()
        more = [f"and {len(self.args) - _MOST_LISTED:,} more"] * (len(self.args) > _MOST_LISTED)
        return "\n  - ".join([f"{len(self.args):,} faults:", *map(str, self.args[:_MOST_LISTED]), *more])

    def at(self, place: str) -> "InputError":
        return InputError(*(f"{place}: {fault}" for fault in self.args))


class NotApplicableError(InputError):
    """The inputs are sound but this method cannot serve them. The message names one that can."""


class GslopeWarning(UserWarning):
    """A result may mislead. The result carries the same text in ``warnings``."""


class Faults:
    """Gathers the faults of several steps, so that they can be reported together."""

    def __init__(self) -> None:
        self.found: list[str] = []

    @contextlib.contextmanager
    def noted(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.found += error.args

    def each(self, function: Callable[[K], V], keys: Iterable[K]) -> dict[K, V]:
        """The result for each key that has no fault."""
        results = {}
        for key in keys:
            with self.noted():
                results[key] = function(key)
        return results

    def report(self) -> None:
        if self.found:
            raise InputError(*dict.fromkeys(self.found))


def for_each(function: Callable[[K], V], keys: Iterable[K]) -> dict[K, V]:
    """The result for each key, or else the faults of them all."""
    results = (faults := Faults()).each(function, keys)
    faults.report()
    return results


def unknown(kind: str, name: object, known: Iterable[str]) -> str:
    """Describe a name that is not among `known`, offering the nearest that is."""
    choices = list(known)
    spellings = {choice.lower(): choice for choice in choices}
    typed = str(name).lower()[:80]
    nearest = sorted(difflib.get_close_matches(typed, spellings), key=lambda word: sorted(word) != sorted(typed))
    hint = f" Did you mean {spellings[nearest[0]]!r}?" if nearest else ""
    shown = repr(name) if len(str(name)) <= 80 else reprlib.repr(name)
    return f"unknown {kind} {shown}.{hint} Choose from: {', '.join(choices) or '(none)'}"


def printable(text: str) -> str:
    """Without control characters, so that a label from a file cannot drive the terminal."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]", "?", text)
