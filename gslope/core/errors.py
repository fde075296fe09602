"""The exceptions and the warning that gslope raises."""

import difflib
import re
from collections.abc import Iterable


class InputError(ValueError):
    """An input cannot be used. The message names the input, its value and what is allowed."""


class NotApplicableError(InputError):
    """The inputs are sound but this method cannot serve them. The message names one that can."""


class GslopeWarning(UserWarning):
    """A result may mislead. The result carries the same text in ``warnings``."""


def unknown(kind: str, name: object, known: Iterable[str]) -> str:
    """Describe a name that is not among `known`, offering the nearest that is."""
    choices = list(known)
    spellings = {choice.lower(): choice for choice in choices}
    typed = str(name).lower()
    nearest = sorted(difflib.get_close_matches(typed, spellings), key=lambda word: sorted(word) != sorted(typed))
    hint = f" Did you mean {spellings[nearest[0]]!r}?" if nearest else ""
    return f"unknown {kind} {name!r}.{hint} Choose from: {', '.join(choices) or '(none)'}"


def printable(text: str) -> str:
    """Without control characters, so that a label from a file cannot drive the terminal."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "?", text)
