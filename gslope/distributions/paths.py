"""Step paths drawn joint by joint."""

from typing import Annotated, Any, Literal

from jax.tree_util import Partial

from gslope.core.errors import InputError, NotApplicableError
from gslope.core.quantities import Depth, Fraction, Length, Real, Whole
from gslope.core.record import Record, static
from gslope.distributions.base import Distribution, Scalar, Spread
from gslope.distributions.scalar import Uniform
from gslope.geometry.stepping import Draws, Inclination, JointedRock
from gslope.numerics.bits import seed_word
from gslope.numerics.normal import Variate

_EVEN = Uniform(0, 1)


class Traces(Record):
    """The joints of one set, as seen in a section. Each property is a number, or a distribution drawn for each joint.

    Args:
        dip: Degrees out of the slope; beyond 90 the joint dips into it.
        spacing: Between neighbours in the set.
        overlap: The share of a joint's length that lies beyond the point where the path meets it.
    """

    dip: Inclination
    length: Length
    spacing: Length
    overlap: Fraction = _EVEN

    def check(self) -> None:
        for name, value in vars(self).items():
            if not isinstance(value, float | Scalar):
                raise InputError(f"{name} = {value} must be one number, or a distribution of one")

    def draws(self, short: bool) -> Draws:
        return Draws(*(v.build(short) if isinstance(v, Scalar) else Partial(_fixed, v) for v in vars(self).values()))


def _fixed(value: Real, variate: Variate) -> Real:
    return value + 0 * variate.lower


class SimulatedPaths(Distribution):
    """The `path` of a `step_path`, simulated afresh for every draw, to that draw's height and crack.

    Args:
        major, cross: The joints that slide, and the steeper ones that join them.
        major_bridge, cross_bridge: Rock bridges up to these lengths break, and count as joint.
        most_steps: A path that has not ended after this many is counted as unsolved.
        most_cross_joints: Tried along each major joint. CANMET's program tried 10.
        spacing: Spacings are measured "square" to the joints, or "along" the other set.
    """

    major: Traces
    cross: Traces
    major_bridge: Depth = 0.0
    cross_bridge: Depth = 0.0
    most_steps: Annotated[int, Whole(1, 10**5)] = static(1000)
    most_cross_joints: Annotated[int, Whole(1, 10**4)] = static(1000)
    spacing: Literal["square", "along"] = static("square")

    yields = JointedRock
    smooth = False
    ordered = False
    tables = ("major", "cross")

    def check(self) -> None:
        major, cross = (d.central() if isinstance(d, Scalar) else d for d in (self.major.dip, self.cross.dip))
        if not 0 < major < cross < 180 or major >= 90:
            raise InputError(f"major.dip = {major:g} must be from 0 to 90, and below cross.dip = {cross:g}")

    @property
    def dimension(self) -> int:
        return 4

    @property
    def crowded(self) -> bool:
        """Whether a long major joint may well meet more than `most_cross_joints`."""
        length, spacing = (
            float(each.quantile(share)) if isinstance(each, Scalar) else each
            for each, share in ((self.major.length, 0.999), (self.cross.spacing, 0.5))
        )
        return bool(2 * (length + self.major_bridge) > self.most_cross_joints * spacing)

    def central(self) -> Any:
        """One path like any other: there is no median."""
        return self.from_normal(0.1, 0.2, 0.3, 0.4)

    def build(self, short: bool) -> Partial:
        major, cross = self.major.draws(short), self.cross.draws(short)
        limits = self.most_steps, self.most_cross_joints, self.spacing == "along"
        return Partial(_seeded, JointedRock(None, None, major, cross, self.major_bridge, self.cross_bridge, *limits))

    def log_prob(self, value: Any) -> Real:
        raise NotApplicableError("simulated paths have no density; use log_prob of the distributions of their Traces")

    def build_spread(self) -> Spread:
        raise NotApplicableError(
            "simulated paths have no mean; use monte_carlo, or give one path whose numbers are distributions"
        )


def _seeded(rock: JointedRock, *variates: Variate) -> JointedRock:
    key, start = seed_word(*variates[:2]), seed_word(*variates[2:])
    return rock.unchecked(**vars(rock) | {"key": key, "start": start})
