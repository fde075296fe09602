"""The base of every method's result."""

import dataclasses
import html
import importlib
import math
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, Self, dataclass_transform

import numpy as np

from gslope.core.chart import PROBABILITY, Chart
from gslope.core.digits import chance, chance_among, factor, upper_bound
from gslope.core.errors import GslopeWarning, printable
from gslope.core.frozen import FrozenDict
from gslope.core.names import capital, words
from gslope.core.rows import Row, aligned, html_table, like, section

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Remark(str):
    """A warning that leaves the probability of failure standing: carried by the result, but not raised."""


class Interruption(str):
    """The warning on a result that Ctrl-C cut short."""


class Finding(NamedTuple):
    """A probability of failure as a report states it, and what ranks it among others.

    Attributes:
        pof: The upper bound, where there is no one value.
        interval: None for an approximation, whose error is unknown.
    """

    text: str
    pof: float
    interval: tuple[float, float] | None = None

    def rank(self) -> tuple[bool, float]:
        """The narrowest interval comes first. Approximations follow, from the gravest."""
        if self.interval and (width := self.interval[1] - self.interval[0]) >= 0:
            return False, width
        return True, math.inf if math.isnan(self.pof) else -self.pof


def announce(messages: Iterable[str]) -> None:
    """Raise each message as a `GslopeWarning`."""
    for message in messages:
        if not isinstance(message, Remark):
            warnings.warn(message, GslopeWarning, stacklevel=3)


def _frozen(value: Any) -> Any:
    if isinstance(value, Mapping):
        return FrozenDict({key: _frozen(item) for key, item in value.items()})
    if isinstance(value, list) or type(value) is tuple:
        return tuple(map(_frozen, value))
    if isinstance(value, np.generic) or (isinstance(value, np.ndarray) and value.ndim == 0):
        return value.item()
    if isinstance(value, np.ndarray):
        value = value.view()
        value.flags.writeable = False
    return value


@dataclass_transform(frozen_default=True, kw_only_default=True)
class Frozen:
    """A dataclass that is immutable all the way down and holds plain Python numbers."""

    def __init_subclass__(cls) -> None:
        dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr="__repr__" not in vars(cls))(cls)

    def __post_init__(self) -> None:
        vars(self).update({name: _frozen(value) for name, value in vars(self).items()})

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild, (type(self), vars(self))

    def to_frame(self) -> Any:
        """A pandas DataFrame: a row for each point, wall, mechanism, input, draw or plane, or else one row."""
        frames = importlib.import_module("gslope.report.frames")  # report/ loads on first use
        return frames.to_frame(self)


def _rebuild(kind: type, fields: dict[str, Any]) -> Any:
    return kind(**fields)


class Reservation(Frozen):
    """Something that a result set aside, left untried or assumed. A pass must hold with it counted.

    Attributes:
        text, remedy: What it is, and what would settle it.
        pof, high: The probability of failure with it counted, and the upper end of its interval. One that could not
            be counted has NaN and 1.
        fos: The factor of safety at the median inputs with it counted, or infinity if it has no bearing on that.
            It is NaN if that could not be counted.
        more_failures, samples: How many more draws fail with it counted, out of how many.
    """

    text: str
    remedy: str
    pof: float = math.nan
    high: float = 1.0
    fos: float = math.inf
    more_failures: int = 0
    samples: int = 0

    def counted(self) -> str:
        if math.isnan(self.pof) and math.isfinite(self.fos):
            return f"a factor of safety of {factor(self.fos)}"
        if math.isnan(self.pof):
            return f"at most {chance(self.high)}" if self.high < 1 else "unknown"
        more = f", as {self.more_failures:,} more of {self.samples:,} draws fail"
        more = more if self.more_failures else ", as no more draws fail" * bool(self.samples)
        return (chance_among(self.pof, self.samples) if self.pof else upper_bound(self.high)) + more

    def note(self) -> str:
        """As it stands beside a verdict."""
        by_fos = math.isnan(self.pof) and math.isfinite(self.fos)
        found = f"factor of safety is {factor(self.fos)}" if by_fos else f"probability of failure is {self.counted()}"
        return f"{capital(self.text)}. Allowing for that, the {found}."

    def warning(self, by_fos: bool = False) -> str:
        if math.isnan(self.pof) and math.isnan(self.fos):
            return f"{self.text}, and no pass may rest on that. {self.remedy}"
        by_fos |= math.isnan(self.pof) and self.high == 1 and math.isfinite(self.fos)
        found = f"factor of safety is {factor(self.fos)}" if by_fos else f"probability of failure is {self.counted()}"
        return f"{self.text}. Allowing for that, the {found}. {self.remedy}"


class Result(Frozen):
    """What a method returns. Printing it gives the summary that the command shows.

    Attributes:
        reservations: What it set aside, left untried or assumed.
        units: Of the inputs and outputs that it may name, if it comes from a study that declares them.
        listed: The inputs whose items are named by their place in a list, where labels could have been given.
    """

    warnings: tuple[str, ...] = ()
    reservations: tuple[Reservation, ...] = ()
    units: Mapping[str, str] = dataclasses.field(default_factory=dict)
    listed: tuple[str, ...] = ()

    def __init_subclass__(cls) -> None:
        cls.__repr__ = Result.__str__  # type: ignore[method-assign, assignment]
        super().__init_subclass__()

    @property
    def doubts(self) -> tuple[str, ...]:
        """The warnings that bear on the probability, which a result built on this one must carry."""
        return tuple(text for text in self.warnings if not isinstance(text, Remark))

    @property
    def interrupted(self) -> bool:
        return any(isinstance(text, Interruption) for text in self.warnings)

    def widened(self, widen: Callable[[tuple[float, float], float], tuple[float, float]]) -> Self:
        """If it estimates a probability by sampling: with its interval passed through this, at its confidence."""
        return self

    def heading(self) -> str:
        return type(self).__name__

    def answer(self) -> Sequence[str]:
        """Whole sentences for the top of a report, if it answers more than how likely the slope is to fail."""
        return ()

    def rows(self) -> Sequence[Row]:
        """The summary's lines, as cells to be aligned. A table starts with a `Header`."""
        return [(name, str(value)) for name, value in vars(self).items() if isinstance(value, float | int | str)]

    def charts(self) -> Sequence[Chart]:
        return ()

    def finding(self) -> Finding | None:
        """The probability of failure of the slope as it stands, if this result gives one."""
        text = next((row[1] for row in self.rows() if row[0] == PROBABILITY and len(row) == 2), None)
        if not text:
            return None
        interval = getattr(self, "interval", None) if getattr(self, "converged", True) else None
        return Finding(text, getattr(self, "pof", math.nan), interval)

    def labelled(self, name: str) -> str:
        """With its unit, if it has one."""
        unit = self.units.get(name.strip())
        return f"{name} ({unit})" if unit else name

    def unit_of(self, name: str) -> str:
        """As it follows a number: with a space, or nothing if it has none."""
        return f" {self.units[name]}" if self.units.get(name) else ""

    def named(self, name: str) -> str:
        """An input or an output in words, with its unit if it has one."""
        return words(name, self.listed) + self.labelled(name)[len(name) :]

    def labelled_rows(self) -> list[Row]:
        notes = section("Set aside or assumed", [(each.note(),) for each in self.reservations])
        return [like(row, list(map(self.labelled, row))) for row in self.rows()] + notes

    def labelled_charts(self) -> list[Chart]:
        def labelled(chart: Chart) -> Chart:
            label = self.named if chart.of_inputs else self.labelled
            series = [
                each._replace(x=[words(name, self.listed) for name in each.x])
                if chart.of_inputs and each.style == "bars"
                else each
                for each in chart.series
            ]
            return chart._replace(x_label=label(chart.x_label), y_label=label(chart.y_label), series=series)

        return list(map(labelled, self.charts()))

    def plot(self) -> "Figure":
        """A Matplotlib figure of the result."""
        import gslope  # the drawing lives in report/, which loads on first use

        return gslope.plot(self)

    def __str__(self) -> str:
        return printable(
            "\n".join([self.heading(), *aligned(self.labelled_rows()), *(f"  Warning: {w}" for w in self.warnings)])
        )

    def _repr_html_(self) -> str:
        notes = "".join(f"<p><b>Warning:</b> {html.escape(printable(text))}</p>" for text in self.warnings)
        return f"<p><b>{html.escape(printable(self.heading()))}</b></p>{html_table(self.labelled_rows())}{notes}"
