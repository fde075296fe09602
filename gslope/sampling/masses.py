"""Where in a site the weak masses lie, and where the failures do."""

import dataclasses
from collections.abc import Sequence
from typing import Annotated, Any

import jax
import jax.numpy as jnp
import numpy as np

from gslope.core.chart import FOS, Chart, Series
from gslope.core.compilation import compiled
from gslope.core.digits import amount, chance, chance_among, counted, factor
from gslope.core.errors import NotApplicableError
from gslope.core.precision import Precision, cast
from gslope.core.quantities import Real, Seed, Whole
from gslope.core.result import Frozen, Result
from gslope.core.rows import Row, section, table
from gslope.engine.evaluator import NormalEvaluator
from gslope.engine.jobs import Job
from gslope.engine.loop import Pass
from gslope.engine.method import method_with
from gslope.engine.pool import Pool
from gslope.engine.problem import Problem
from gslope.engine.runs import CheckpointPath, long_run
from gslope.engine.stream import Samples
from gslope.engine.totals import Sum, Totals, binned
from gslope.geometry.ellipsoid import Ellipsoid, mesh_of
from gslope.geometry.relief import Relief
from gslope.geometry.terrain import Terrain
from gslope.models.columns import analyse
from gslope.models.critical_ellipsoid import critical_ellipsoid, settings_of, trials_of
from gslope.sampling.cover import Painter, cover, distinct, representative

Places = Annotated[int, Whole(8, 400)]
MassCount = Annotated[int, Whole(1, 50)]
TrialCount = Annotated[int, Whole(1000, 10**8)]

_OVERLAP = 0.2  # the most that two distinct masses share, of the smaller
_ROOM = 16  # the surfaces of a run are padded to a multiple of this, so that a few more compile nothing
_LISTED = 5
_WEAKER = 0.98  # than the search's mass, which earns a warning
_MASS = "East, north", FOS, "In section", "Volume", "Slides towards (degrees)", "Weak planes"
_FRACTILES = 0.1, 0.5, 0.9
_MOVING = (
    "the shape of a mass varies from draw to draw, but the map and the volumes take each at the median inputs, and "
    "with few columns. So they are rough, and a failure may reach beyond them; take the probability from monte_carlo"
)


class SlidingMass(Frozen):
    """One mass at the median inputs. `columns` gives it again from its surface, direction and `cut_by`.

    Attributes:
        section_fos, bases: As for a `ColumnsStability`.
    """

    fos: float
    section_fos: float
    volume: float
    depth: float
    direction: float
    surface: Ellipsoid
    cut_by: tuple[str, ...]
    bases: Real

    @property
    def outline(self) -> Real:
        """East, north and up of points round its rim."""
        return self.bases[-1]

    def mesh(self) -> Terrain:
        """The slip surface, as triangles."""
        return mesh_of(self.bases)

    def row(self) -> Row:
        """Under `_MASS`."""
        east, north, _ = self.outline.mean(axis=0)
        factors = factor(self.fos), factor(self.section_fos)
        planes = " and ".join(self.cut_by) or "none"
        return f"{east:.0f}, {north:.0f}", *factors, amount(self.volume, 3), f"{self.direction:03.0f}", planes

    def words(self, unit: str) -> str:
        east, north, _ = self.outline.mean(axis=0)
        return f"{amount(self.volume, 3)}{unit} at east {east:.0f}, north {north:.0f}"


class MassMap(Result):
    """Values at a grid of places on a site.

    Attributes:
        nodes: East, north and up of each place. Up is NaN off the terrain.
        least: At each, the least factor of safety of any mass that was found to hold it, or NaN if none was.
        ground: The site's own, for drawing. It is not saved.
    """

    nodes: Real
    least: Real
    masses: tuple[SlidingMass, ...]
    ground: Relief | None = dataclasses.field(default=None, metadata={"unsaved": True})

    def fields(self) -> dict[str, Real]:
        """Its grids, by title."""
        return {"Least factor of safety": self.least}

    def _nearest(self, values: Real, east: Real, north: Real) -> Real:
        corner, count = self.nodes[0, 0, :2], len(self.nodes)
        axes = np.array([self.nodes[1, 0, :2], self.nodes[0, 1, :2]]) - corner
        places = np.stack(np.broadcast_arrays(east, north), axis=-1) - corner
        steps = np.rint(places @ axes.T / np.sum(axes**2, axis=1))
        within = ((steps >= 0) & (steps < count)).all(axis=-1)
        i, j = np.moveaxis(np.where(within[..., None], steps, 0).astype(int), -1, 0)
        return np.where(within, values[i, j], np.nan)[()]

    def at(self, east: Real, north: Real) -> dict[str, Real]:
        """By title, the values at the nearest nodes to any places, such as the centres of a terrain's triangles."""
        return {title: self._nearest(values, east, north) for title, values in self.fields().items()}


class WeakestMasses(MassMap):
    """The least factor of safety of each place, and the weakest masses that are distinct from each other."""

    trials: int

    @property
    def fos(self) -> float:
        return self.masses[0].fos

    def heading(self) -> str:
        return f"Weakest masses: {len(self.masses)} that are distinct, from {self.trials:,} trials"

    def answer(self) -> list[str]:
        return [
            f"The weakest mass found is {each.words(self.unit_of('Volume'))}, "
            f"with a factor of safety of {factor(each.fos)}."
            for each in self.masses[:1]
        ]

    def rows(self) -> list[Row]:
        held = np.isfinite(self.least).sum() / np.isfinite(self.nodes[..., 2]).sum()
        return [
            ("Places that some mass holds", chance(float(f"{held:.2g}"))),
            *section("At the median inputs", table(_MASS, [each.row() for each in self.masses])),
        ]


class FailingMasses(MassMap):
    """Each place's probability of lying in a failure, and how large the failures are.

    Attributes:
        probability: At each node, the share of draws in which some mass that holds it fails. NaN where none holds it.
        volumes, shares: From the smallest up: the volume of each surface that is the weakest in some failing draw,
            and its share of the failures.
        masses, mass_shares: The commonest of those surfaces.
        surfaces: How many each draw was tried on.
    """

    probability: Real
    volumes: Real
    shares: Real
    mass_shares: Real
    failures: int
    unsolved: int
    samples: int
    surfaces: int
    seed: int

    def fields(self) -> dict[str, Real]:
        return {"Probability of lying in a failure": self.probability} | super().fields()

    def volume_quantile(self, share: float) -> float:
        """The volume that this share of the failures do not pass, or NaN if there are none."""
        if not self.failures:
            return float("nan")
        return float(self.volumes[min(np.searchsorted(np.cumsum(self.shares), share), len(self.shares) - 1)])

    def heading(self) -> str:
        tried = counted(self.surfaces, "surface")
        return f"Failing masses: {self.failures:,} of {self.samples:,} draws fail, among {tried}"

    def answer(self) -> list[str]:
        return [f"The commonest failure is {each.words(self.unit_of('Volume'))}." for each in self.masses[:1]]

    def rows(self) -> list[Row]:
        highest = chance_among(np.nanmax([0, *self.probability.flat]), self.samples)
        rows: list[Row] = [("Highest probability at one place", highest)]
        rows += [("Unsolved draws", f"{self.unsolved:,}")] * bool(self.unsolved)
        if self.failures:
            sizes = (f"{chance(each)} below {amount(self.volume_quantile(each), 3)}" for each in _FRACTILES)
            rows.append(("Failed volume", ", ".join(sizes)))
        commonest = [
            (*each.row(), chance_among(share, self.failures))
            for each, share in zip(self.masses, self.mass_shares, strict=True)
        ]
        return rows + section("The commonest, at the median inputs", table((*_MASS, "Share of failures"), commonest))

    def charts(self) -> Sequence[Chart]:
        beyond = np.cumsum(self.shares[::-1])[::-1] * self.failures / self.samples
        curve = Series("Failures", self.volumes, beyond, "points")
        chart = Chart("Size of failures", "Failed volume", "Probability of one at least so large", [curve])
        return [chart] * bool(self.failures)


def _need_search(problem: Problem) -> None:
    if problem.model is not critical_ellipsoid:
        raise NotApplicableError("a map of masses needs the model critical_ellipsoid, which searches a site")


def _need_pool(problem: Problem) -> None:
    _need_search(problem)
    if not problem.pooled:
        raise NotApplicableError("failing_masses needs uncertain inputs, and a pool; without them use weakest_masses")


@compiled
def _described(inputs: dict[str, Any], point: Real) -> dict[str, Any]:
    trials = trials_of(inputs)
    bowl, site = trials.prepared().bowl(point), trials.site
    found = analyse(
        site, bowl, trials.loading, inputs["method"], inputs["count"], strip=False, searched=True, ends=trials.ends
    )
    names = "section_fos", "volume", "depth", "direction", "bases", "cuts"
    own = {"surface": Ellipsoid.of(bowl, site.ground.origin), "fos": found["fos" if trials.ends else "section_fos"]}
    return {name: found[name] for name in names} | own


def _mass(problem: Problem, point: Real) -> SlidingMass:
    found = _described(settings_of(problem.nominal.inputs), point)
    surface, cuts = found.pop("surface"), zip(problem["site"].cutters, found.pop("cuts"), strict=False)
    return SlidingMass(
        **found,
        surface=Ellipsoid(surface.centre, surface.radius, surface.half_width),
        cut_by=tuple(name for name, used in cuts if used),
    )


@method_with(needs=_need_search, draws=lambda: 1, weighs=True)
def weakest_masses(
    problem: Problem, count: MassCount = 5, *, places: Places = 128, trials: TrialCount = 100_000
) -> WeakestMasses:
    """Map the least factor of safety over the whole site of a `critical_ellipsoid`, at the median inputs.

    Args:
        count: Of distinct masses. No two share over a fifth of the smaller one's area.
        places: On each side of the map.
        trials: About how many surfaces are tried. The map can only fall as more are.
    """
    found = cover(problem, Painter(problem, places), trials)
    masses = tuple(_mass(problem, found.points[i]) for i in distinct(found.holds, count, _OVERLAP))
    weaker = (
        f"the map holds a mass of {factor(masses[0].fos)}, but verdicts and draws rest on the search's "
        f"{factor(problem.fos)}. If that mass dips just under a toe, it is too weak for want of the floor beyond. "
        "If not, raise effort, or give a region round it"
    )
    return WeakestMasses(
        nodes=found.nodes,
        least=found.least,
        masses=masses,
        ground=problem["site"].ground,
        trials=found.trials,
        warnings=(weaker,) * bool(masses[0].fos < _WEAKER * problem.fos),
    )


@method_with(needs=_need_pool)
def failing_masses(
    problem: Problem,
    samples: Samples = 10_000,
    seed: Seed = 0,
    *,
    surfaces: Annotated[int, Whole(1, 1000)] = 48,
    places: Places = 128,
    trials: TrialCount = 30_000,
    precision: Precision = "float32",
    checkpoint: CheckpointPath = None,
    progress: bool = False,
) -> FailingMasses:
    """Map each place's probability of lying in a failure, on the same draws as Monte Carlo.

    A place fails if any mass that holds it does, whether or not that is the weakest of the draw. Only so many masses
    are tried, so the map can only be too low, and more so away from the weakest ground.

    Args:
        surfaces: From the map of `weakest_masses`, which are tried besides those of the pool.
        places, trials: As for that map.
        checkpoint: A file in which to save the totals as they grow. If it exists, the run goes on from it.
    """
    painter, pool = Painter(problem, places), problem.pool[0]
    found = cover(problem, painter, trials)
    points = np.unique(np.vstack([pool.points[: pool.count], found.points[representative(found, surfaces)]]), axis=0)
    tried = Pool.of(problem.model, points, -(-len(points) // _ROOM) * _ROOM)
    _, volumes, holds = painter(tried.points)
    arguments = cast((problem.evaluator(precision, tried), holds.astype(float)), np.dtype(precision))
    settings = {"seed": seed, "precision": precision, "map": (surfaces, places, trials)}
    with long_run("failing_masses", problem, settings, checkpoint, progress) as run:
        totals = run.total(Job.of(problem, _by_place, arguments, seed), samples)
    counts = totals["counts"][: len(points)]
    commonest = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
    by_size, failures = commonest[np.argsort(volumes[commonest])], int(counts.sum())
    return FailingMasses(
        nodes=found.nodes,
        least=found.least,
        masses=tuple(_mass(problem, points[i]) for i in commonest[:_LISTED]),
        mass_shares=counts[commonest[:_LISTED]] / max(failures, 1),
        ground=problem["site"].ground,
        probability=np.where(holds.any(axis=0), totals["places"] / run.done, np.nan).reshape(places, places),
        volumes=volumes[by_size],
        shares=counts[by_size] / max(failures, 1),
        failures=failures,
        unsolved=int(np.sum(totals["unsolved"])),
        samples=run.done,
        surfaces=len(points),
        seed=seed,
        warnings=(*run.doubts, *[_MOVING] * bool(pool.sketch)),
    )


def _by_place(evaluator: NormalEvaluator, holds: Real, _: None, drawn: Pass) -> Totals:
    pool: Any = evaluator.model
    values = jax.vmap(evaluator.values, axis_size=drawn.width)(drawn.variates(holds.dtype))
    on_one = jax.vmap(lambda case, row: pool.on(evaluator.inputs(case), row, roughly=True).fos, (0, None))
    fos = jax.lax.map(lambda row: on_one(values, row), jnp.arange(len(holds), dtype=np.int32))
    fails = drawn.wanted & (fos < evaluator.threshold)
    rows = jnp.where(fails.any(axis=0), jnp.argmin(jnp.where(fails, fos, jnp.inf), axis=0), len(holds)).astype(np.int32)
    return {
        "places": Sum(jnp.sum(fails.T.astype(holds.dtype) @ holds > 0, axis=0, dtype=np.int32), by_lane=False),
        "counts": Sum(binned(rows, jnp.ones_like(rows), len(holds) + 1), by_lane=False),
        "unsolved": Sum(jnp.isnan(fos).all(axis=0)),
    }
