"""Numbers as an engineer quotes them, with no more digits than are known."""

import math

_FINEST = 1e-6  # the least probability that is given as a percentage
_MOST_FIGURES = 6
_NORMAL_95 = 1.96


def amount(value: float, figures: int = 4) -> str:
    """Without a power of ten unless the value is extreme."""
    if not math.isfinite(value):
        return "unknown" if math.isnan(value) else "unlimited"
    short = float(f"{value:.{figures}g}")
    return f"{short:,.12g}" if 1e3 <= abs(short) < 1e9 else f"{short:z.{max(figures, 3)}g}"


def counted(count: int, noun: str) -> str:
    """Such as "1 box" or "2,000 boxes"."""
    return f"{count:,} {noun}" + ("es" if noun.endswith("x") else "s") * (count != 1)


def factor(fos: float) -> str:
    """A factor of safety. One that is just short of a round number, as a limit may be, is not rounded up to it."""
    if not math.isfinite(fos):
        return "unknown" if math.isnan(fos) else "cannot fail"
    if abs(fos) >= 10:
        return amount(fos, 3)
    text = f"{fos:z.3f}"
    return f"{math.floor(fos * 1e4) / 1e4:.4f}" if text.endswith(("00", "50")) and float(text) > fos + 1e-9 else text


def bearing(dip: float, direction: float) -> str:
    """A plane or a line, such as 70/005."""
    return f"{dip:02.0f}/{round(float(direction)) % 360:03d}"


def chance(probability: float) -> str:
    """A probability to three figures: a percentage, or a power of ten once it is small."""
    if math.isnan(probability):
        return "unknown"
    if 0 < probability < _FINEST:
        return f"{probability:.2e}"
    return "over 99.9 %" if 0.999 < probability < 1 else f"{100 * probability:.3g} %"


def _power(value: float) -> int:
    return math.floor(math.log10(abs(value)))


def _rounded(value: float, place: int, way: int = 0) -> float:
    """To a multiple of 10**place: the nearest, or with a `way` the next one up or down."""
    steps = value / 10.0**place
    return (math.ceil(steps - 1e-6) if way > 0 else math.floor(steps + 1e-6) if way else round(steps)) * 10.0**place


def _chance_to(probability: float, error: float, way: int = 0, like: str = "") -> str:
    """Down to the first digit of the error, but never so roughly that it reads as 0 or, unless it is an end, 100 %.

    Args:
        like: A probability that stands beside it. Both are then percentages, or neither is.
    """
    if not (0 < probability < 1 and 0 < error < math.inf):
        return chance(probability)
    place = min(_power(error), _power(probability), -2, -2 if way > 0 else _power(1 - probability))
    place = max(place, _power(probability) - _MOST_FIGURES)
    value = _rounded(probability, place, way)
    power = "%" not in like if like else value < _FINEST * (1 - 1e-9)
    decimals = max(_power(value * (1 + 1e-9)) - place, 0)
    if power:
        return f"{value:.{decimals}e}"
    return f"{100 * value:.{decimals}e} %" if value < _FINEST / 1e3 else f"{100 * value:.{-2 - place}f} %"


def _nearer(value: float, interval: tuple[float, float]) -> float:
    return min((gap for end in interval if (gap := abs(end - value)) > 0), default=0.0)


def chance_within(probability: float, interval: tuple[float, float]) -> str:
    """Without its interval, but with no more digits than that allows."""
    return (
        upper_bound(interval[1])
        if probability == 0 < interval[1]
        else _chance_to(probability, _nearer(probability, interval))
    )


def chance_among(probability: float, draws: int) -> str:
    """A share of so many draws, with no more digits than they allow."""
    spread = probability * (1 - probability) / draws if draws else 0
    return _chance_to(probability, _NORMAL_95 * math.sqrt(spread)) if spread > 0 else chance(probability)


def upper_bound(probability: float) -> str:
    return f"below {_chance_to(probability, probability / 10, 1)}"


def chances(interval: tuple[float, float], about: float = math.nan) -> str:
    """From one probability to another, rounded outwards. `about` is the estimate, if they are its interval."""
    low, high = interval
    error = (high - low) / 20 if math.isnan(about) else _nearer(about, interval)
    reach = 0 if math.isnan(about) else (high - about) / 10
    top = _chance_to(high, max(error, reach), 1, _chance_to(about, error) if about > 0 else "")
    return f"{_chance_to(low, error, -1, top)} to {top}"


def estimate(pof: float, interval: tuple[float, float], confidence: float) -> str:
    """A probability with its interval, which is all there is to say when nothing failed."""
    level = f"{100 * confidence:g} %"
    if pof == 0:
        return f"{upper_bound(interval[1])} (no draw failed; upper end of the {level} interval)"
    return f"{chance_within(pof, interval)} ({level} interval {chances(interval, pof)})"


def amount_within(value: float, error: float, way: int = 0) -> str:
    """Down to the first digit of its error: to the nearest, or with a `way` of 1 or -1 upwards or downwards."""
    if not (math.isfinite(value) and value and 0 < error < math.inf):
        return amount(value)
    place = max(min(_power(error), _power(value) - 1), _power(value) - _MOST_FIGURES)
    return f"{_rounded(value, place, way):z,.{max(-place, 0)}f}"


def plus_or_minus(value: float, error: float) -> str:
    if not (math.isfinite(value) and 0 < error < math.inf):
        return amount(value)
    decimals = max(-_power(error), 0)
    return f"{value:z,.{decimals}f} ± {error:,.{decimals}f}"
