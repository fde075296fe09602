import math

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import optimize, special

import gslope as gs
from gslope.core import compilation
from gslope.design import descent
from gslope.engine.family import Family

ROCK = dict(height=20, face_dip=70, plane_dip=40, unit_weight=26, strength=gs.MohrCoulomb(5, 30))
BOLT = {"bolts.0.force": (0, 5000), "bolts.0.plunge": (-60, 60)}


def supported(a, b, load):
    return a + 2 * b - load


SUPPORTED = gs.Problem(supported, dict(a=1.0, b=1.0, load=gs.Normal(10, 2)), threshold=0)
BOTH = dict(a=(0, 10), b=(0, 10))


def squares(design):
    return design["a"] ** 2 + design["b"] ** 2


@pytest.mark.parametrize("fos", [1, 1.5])
@pytest.mark.slow
def test_the_cheapest_bolt_on_a_plane(fos):
    problem = gs.Problem(gs.planar, ROCK | dict(bolts=[gs.Bolt(0)]))
    best, bare = gs.optimise(problem, BOLT, gs.Costs(support=2, length=3), fos=fos), problem.central
    grip = math.tan(math.radians(30))
    force = (fos * bare.driving_force - bare.resisting_force) / math.hypot(fos, grip)
    assert best.design["bolts.0.plunge"] == pytest.approx(math.degrees(math.atan(grip / fos)) - 40, abs=0.05)
    assert best.cost == pytest.approx(6 * force, rel=1e-5)
    assert (best.feasible, best.converged, best.active, best.warnings) == (True, True, ("fos",), ())


def test_more_steps_compile_nothing_more():
    def programs_after(steps):
        line = descent.Local(np.ones(2), np.array([-1.0]), np.ones((1, 2)))
        descent.descend(lambda point: line, np.full(2, 0.5), steps, np.array([False]))
        return compilation._executable.cache_info().misses

    assert programs_after(3) == programs_after(9)


@pytest.mark.slow
def test_a_probability_limit_against_its_closed_form():
    best = gs.optimise(SUPPORTED, BOTH, squares, pof=0.05)
    assert 1 < best.cost / ((10 - 2 * special.ndtri(0.05)) ** 2 / 5) < 1.006
    assert best.interval[1] <= 0.05
    assert (best.verdict, best.active, best.counted) == ("pass", ("pof",), ())
    assert len(best.history.cost) == 200
    assert len(best.plot().axes) == 3


@pytest.mark.slow
def test_cost_plus_expected_loss():
    best = gs.optimise(SUPPORTED, BOTH, squares, failure_cost=300, starts=1)
    exact = optimize.minimize_scalar(lambda s: s**2 / 5 + 300 * special.ndtr((10 - s) / 2), bounds=(10, 20))
    assert best.total == pytest.approx(exact.fun, rel=0.005)


@pytest.mark.slow
def test_both_limits_and_a_bound():
    best = gs.optimise(SUPPORTED, dict(a=(0, 10), b=(0, 4)), squares, pof=0.05, fos=5, starts=1)
    assert list(best.design.values()) == pytest.approx([7, 4], abs=1e-4)
    assert best.active == ("fos", "b at its upper bound")


@pytest.mark.slow
def test_an_impossible_limit_is_reported():
    best = gs.optimise(SUPPORTED, dict(a=(0, 3), b=(0, 4)), squares, pof=0.05, starts=1, steps=50)
    assert (best.feasible, best.verdict, dict(best.design)) == (False, "fail", dict(a=3, b=4))
    assert "not shown to meet" in best.warnings[0]


@pytest.mark.slow
def test_a_variable_that_acts_through_a_jump():
    """As the face angle does on a plane with no cohesion: autodiff sees no slope at all."""
    problem = gs.Problem(lambda face, dip: jnp.where(dip < face, 0.5, 2.0), dict(face=50.0, dip=gs.Normal(60, 5)))
    best = gs.optimise(problem, dict(face=(30, 90)), lambda design: 100 - design["face"], pof=0.1, starts=1, steps=80)
    assert best.design["face"] == pytest.approx(60 + 5 * special.ndtri(0.1), abs=0.1)
    assert (best.counted, best.feasible) == (("face",), True)


@pytest.mark.slow
def test_a_wedge_with_four_variables_is_no_dearer_than_a_grid():
    study = gs.read_study(gs.example("cheapest-wedge"))
    settings = dict(study.analyses["optimise"].settings, starts=1)
    best = gs.optimise(study.problem, **settings)
    assert best.feasible
    # A fine grid about the answer; benchmarks/design.py searches the whole of the bounds.
    spans = [np.linspace(-1, 1, 7) * step for step in (4, 0.12, 600, 10)]
    table = np.maximum(np.array(np.meshgrid(*spans)).reshape(4, -1).T + list(best.design.values()), [0, 0, 0, -90])
    cost = settings["cost"].function(study.problem, settings["variables"])
    costs = np.array([cost(dict(zip(best.design, row, strict=True))) for row in table])
    cheaper = table[(costs < 0.99 * best.cost) & (costs > 0.97 * best.cost)]
    assert len(cheaper) > 100
    assert Family(study.problem, best.design, "float32").count(cheaper, 400_000, 9)[:, 0].min() > 0.05 * 400_000


@pytest.mark.parametrize(
    ("cost", "settings", "message"),
    [
        (squares, {}, "needs variables"),
        (lambda design: math.nan, dict(fos=1), "one finite number"),
        (gs.Costs(excavation=1), dict(fos=1), "height and a face angle"),
        (gs.Costs(rates=dict(c=1)), dict(fos=1), "not among the design variables"),
    ],
)
def test_refusals(cost, settings, message):
    with pytest.raises(gs.InputError, match=message):
        gs.optimise(SUPPORTED, BOTH, cost, **settings)


def test_costs_follow_a_mean_and_the_mechanism_that_moves():
    scattered = gs.Problem(gs.planar, ROCK | dict(face_dip=gs.Normal(60, 2), bolts=[gs.Bolt(7)]))
    costs = gs.Costs(excavation=10, support=1)
    assert costs.function(scattered, {"face_dip.mean": (40, 85)})({"face_dip.mean": 45}) == pytest.approx(2007)
    with pytest.raises(gs.InputError, match=r"cannot follow face_dip\.sd"):
        costs.function(scattered, {"face_dip.sd": (1, 2)})
    plain = gs.Problem(gs.planar, ROCK | dict(bolts=[gs.Bolt(7)]))
    design = {"b.face_dip": 45, "a.bolts.0.force, b.bolts.0.force": 30}
    cost = costs.function(gs.System(dict(a=plain, b=plain)), dict.fromkeys(design, (1, 80)))
    assert cost(design) == pytest.approx(2030)


@pytest.mark.slow
def test_a_variable_that_costs_nothing_is_named():
    best = gs.optimise(SUPPORTED, BOTH, lambda design: design["a"], fos=1, starts=1, steps=50)
    assert "does not depend on b" in " ".join(best.warnings)
