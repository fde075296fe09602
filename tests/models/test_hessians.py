"""Second derivatives against differences, for every model and distribution."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import gslope as gs
from gslope.core.compilation import compiled
from gslope.distributions.quantiles import Quantiles
from gslope.distributions.tabulated import Discrete
from gslope.numerics.elementary import log
from gslope.numerics.search import least_value
from gslope.numerics.solvers import find_minimum, find_root
from gslope.study import catalogue
from tests.helpers import MODEL_EXAMPLES


def assert_hessian(function, point, step=1e-5, rtol=1e-5):
    """Each column agrees with differences of the gradient, and that with differences of the value. Gives the matrix."""
    along = compiled(lambda x, direction: jax.jvp(jax.value_and_grad(function), (x,), (direction,)), "quick")
    point, columns = np.asarray(point, float), []
    for i, direction in enumerate(np.eye(len(point))):
        (value, gradient), (_, column) = along(point, direction)
        ahead, behind = (along(point + sense * step * direction, direction)[0] for sense in (1, -1))
        assert np.isfinite(value) and np.isfinite(column).all()
        assert gradient[i] == pytest.approx((ahead[0] - behind[0]) / (2 * step), rel=rtol, abs=1e-7)
        np.testing.assert_allclose(column, (ahead[1] - behind[1]) / (2 * step), rtol=rtol, atol=1e-7)
        columns.append(column)
    assert np.any(columns)
    return np.array(columns)


def test_solvers_to_the_third_order():
    def root(a):
        return find_root(lambda x: x * x - a, 0 * a, 0 * a + 10)

    def place(a):
        return find_minimum(lambda x: x**3 / 3 - a * x / 16) * 4

    def derivatives(a):
        return [[jax.grad(jax.grad(f))(a), jax.jacfwd(jax.jacfwd(jax.grad(f)))(a)] for f in (root, place)]

    of_root, of_place = compiled(derivatives, "quick")(4.0)
    assert of_root == pytest.approx([-0.03125, 3 / 256], rel=1e-12)
    assert of_place == pytest.approx([-0.03125, 3 / 256], rel=1e-4)


def in_a_loop(function):
    """A gradient through a loop makes JAX forget custom rules."""
    return lambda x: jax.lax.map(function, x[None])[0]


def test_inside_a_loop():
    def hessian(function):
        return compiled(jax.hessian(in_a_loop(function)), "quick")(np.array(4.0))

    assert hessian(lambda a: find_root(lambda x: x * x - a, 0 * a, 0 * a + 10)) == pytest.approx(-0.03125)
    assert hessian(lambda a: log(a) ** 2) == pytest.approx((1 - np.log(4)) / 8)
    with pytest.raises(gs.NotApplicableError):
        hessian(lambda a: least_value(a * a))


def toppling(x):
    heights = [4, 10, 16, 22, 28, 34, 40, 35, 30, 25, 20, 15, 10, 5]
    strength = gs.MohrCoulomb(0, x[0])
    return gs.toppling(
        base_dip=30, step_dip=35.8, block_width=x[1], unit_weight=25, strength=strength, block_heights=heights
    ).fos


def section(strength, unit_weight=20):
    top = [[0, 0], [10, 0], [30, 10], [50, 10]]
    return gs.Section(layers=[gs.Layer(top=top, unit_weight=unit_weight, strength=strength)], base=-10)


def slices(method, kind, *rest):
    def fos(x):
        slope, surface = section(kind(x[0], x[1], *rest), x[2]), gs.Circle(10, 28, x[3])
        return gs.slices(section=slope, surface=surface, count=12, method=method).fos

    return fos


def columns(x):
    site = gs.Site(gs.simulated_nose(), x[2], gs.MohrCoulomb(x[0], x[1]), nodes=32)
    return gs.columns(site, gs.Ellipsoid((10, -125, 135), x[3]), x[4], count=200).fos


def critical_crack(x):
    strength = gs.MohrCoulomb(x[0], x[1])
    return gs.planar(
        height=x[2],
        face_dip=60,
        plane_dip=30,
        unit_weight=26,
        strength=strength,
        crack_distance="critical",
        crack_fill=0.3,
    ).fos


def with_factors(model, **changes):
    """A bundled study's model, as a function of a factor on each single number that is free to move either way."""
    problem = gs.read_study(gs.example(MODEL_EXAMPLES[model])).problem
    leaves, structure = jax.tree.flatten(dict(problem.nominal.inputs) | changes)
    free = [i for i, leaf in enumerate(leaves) if isinstance(leaf, float) and leaf not in (0, 1, 90, 360, np.inf)]

    def fos(x):
        moved = [leaf * x[free.index(i)] if i in free else leaf for i, leaf in enumerate(leaves)]
        return problem.model(**structure.unflatten(moved)).fos

    return fos, 1 + 1e-3 * np.random.default_rng(0).standard_normal(len(free))  # off any ties


BUNDLED = {
    "planar": {},
    "wedge": dict(crack_fill=0.5),
    "wall": {},
    "step_path": dict(path=gs.StepPath(46, 40, 80)),
    "two_block": dict(factor="strength_reduction"),
    "block_sliding": {},
    "kinematic": {},
    "key_block": {},
}
WRITTEN_OUT = {
    "planar": (critical_crack, [40, 30, 30]),
    "slices": (in_a_loop(slices("spencer", gs.MohrCoulomb)), [10, 25, 20, 28.2]),
    "columns": (columns, [90, 32, 25, 130, 170]),
    "slices on a curved envelope": (slices("bishop", gs.HoekBrown, 10.0), [3000, 30, 20, 28.2]),
}
SEARCHES = "critical_circle", "critical_surface"


@pytest.mark.exhaustive
@pytest.mark.parametrize("model", BUNDLED)
def test_a_bundled_model(model):
    assert_hessian(*with_factors(model, **BUNDLED[model]), step=1e-6)


@pytest.mark.exhaustive
@pytest.mark.parametrize("name", WRITTEN_OUT)
def test_a_model_with_a_solver(name):
    function, point = WRITTEN_OUT[name]
    # The crack is placed to a millionth of its range, which a short step would magnify.
    step, rtol = (2e-3, 2e-3) if function is critical_crack else (1e-5, 1e-5)
    assert_hessian(lambda x: function(x * np.array(point)), np.ones(len(point)), step, rtol)


@pytest.mark.slow
def test_toppling():
    assert assert_hessian(toppling, [38, 10])[0, 0] == pytest.approx(0.00088, abs=5e-6)


@pytest.mark.exhaustive
@pytest.mark.parametrize("model", SEARCHES)
def test_a_search_refuses(model):
    def fos(cohesion, friction):
        return getattr(gs, model)(section(gs.MohrCoulomb(cohesion, friction)), "janbu", count=4).fos

    with pytest.raises(gs.NotApplicableError, match="critical surface moves"):
        jax.eval_shape(jax.jacfwd(jax.jit(jax.grad(fos, 0)), 1), 10.0, 25.0)


@pytest.mark.exhaustive
def test_a_search_in_three_dimensions_refuses():
    def fos(cohesion):
        return gs.critical_ellipsoid(gs.Site(gs.simulated_nose(), 25, gs.MohrCoulomb(cohesion, 30), nodes=32)).fos

    with pytest.raises(gs.NotApplicableError, match="critical surface moves"):
        jax.eval_shape(jax.jacfwd(jax.jit(jax.grad(fos))), 90.0)


@pytest.mark.exhaustive
def test_second_order_methods_on_slices():
    slope = section(gs.MohrCoulomb(gs.Normal(10, 2.5), gs.Normal(25, 4)))
    problem = gs.Problem(gs.slices, dict(section=slope, surface=gs.Circle(10, 28, 28.2), count=12, method="bishop"))
    z, weights = np.polynomial.hermite_e.hermegauss(7)
    grid = np.stack(np.meshgrid(z, z), -1).reshape(-1, 2)
    mean = np.asarray(problem(grid)) @ np.outer(weights, weights).ravel() / weights.sum() ** 2
    assert gs.fosm(problem, second_order=True).mean == pytest.approx(mean, abs=3e-4)
    found = gs.sorm(problem, starts=2)
    point, step = np.asarray(found.design_points[0].normals), 1e-2
    outward = point / np.linalg.norm(point)
    across = np.array([-outward[1], outward[0]])
    left, middle, right, inner, outer = problem(point + step * np.array([across, [0, 0], -across, -outward, outward]))
    assert found.curvatures[0] == pytest.approx(2 * (left - 2 * middle + right) / (inner - outer) / step, rel=1e-3)


NUMBERS = {
    gs.Normal: [3, 2],
    gs.LogNormal: [3, 2],
    gs.TruncatedNormal: [3, 2, 1, 6],
    gs.Uniform: [1, 6],
    gs.Triangular: [1, 2, 6],
    gs.Exponential: [2, 1, 9],
    gs.Gumbel: [3, 2],
    gs.Weibull: [3, 2],
    gs.Gamma: [3, 2],
    gs.Beta: [3, 1, 1, 6],
}
#: Each as a function of an array of parameters, with their values.
DISTRIBUTIONS = {kind: (lambda x, kind=kind: kind(*x), point) for kind, point in NUMBERS.items()} | {
    gs.Largest: (lambda x: gs.Largest(gs.Normal(x[0], x[1]), x[2]), [3, 2, 5]),
    gs.FittedLength: (lambda x: gs.FittedLength(*x, 0.1), [3, 2]),
    gs.SeismicDemand: (lambda x: gs.SeismicDemand(gs.Shaking(pga=x[0]), x[1]), [0.4, 0.1]),
    gs.Histogram: (lambda x: gs.Histogram(x[:3], x[3:]), [1, 2, 6, 1, 3]),
    gs.Empirical: (lambda x: gs.Empirical(x), [1, 2, 6]),
    Discrete: (lambda x: Discrete(x), [1, 2, 6]),
    Quantiles: (lambda x: Quantiles(x[:3], x[3:], 2.0), [1, 2, 6, 0.4, 1, 3]),
    gs.RandomField: (lambda x: gs.RandomField(gs.LogNormal(x[0], x[1]), x[2], x[3], points=3), [3, 2, 4, 9]),
    gs.Fisher: (lambda x: gs.Fisher(*x), [40, 100, 8]),
    gs.Kent: (lambda x: gs.Kent(*x), [40, 100, 20, 5, 10]),
    gs.FittedSet: (lambda x: gs.FittedSet(gs.Fisher(*x), gs.Fisher(*x)), [40, 100, 8]),
    gs.JointMixture: (lambda x: gs.JointMixture([gs.Fisher(*x[:3])], [1.0], x[3]), [40, 100, 8, 0.1]),
    gs.MeasuredPlanes: (lambda x: gs.MeasuredPlanes(gs.Plane(x[:2], x[2:])), [40, 50, 100, 120]),
}


@pytest.mark.exhaustive
@pytest.mark.parametrize("kind", DISTRIBUTIONS, ids=lambda kind: kind.__name__)
def test_a_distribution_in_its_parameters_and_normal_variables(kind):
    make, parameters = DISTRIBUTIONS[kind]

    def drawn(x):
        distribution = make(x[3:] * np.array(parameters))
        value = distribution.from_normal(*x[: distribution.dimension])
        number = value.pole.east + value.pole.up if kind.yields is gs.Plane else jnp.sum(value) ** 2
        return number + (distribution.log_prob(3.5 + x[1]) if kind in NUMBERS else 0)

    assert_hessian(drawn, [0.7, -0.4, 0.2, *np.ones(len(parameters))])


def test_the_lists_are_complete():
    assert {*BUNDLED, *SEARCHES, "toppling", "slices", "columns", "critical_ellipsoid"} == set(catalogue.models())
    listed = {kind for kind in catalogue.distributions().values() if issubclass(kind, gs.Distribution)}
    seeds, learnt = {gs.SimulatedPaths, gs.SpatialField}, {gs.Tested, gs.Updated, gs.UpdatedPlane}
    assert listed - set(DISTRIBUTIONS) == seeds | learnt  # which have no variables or no parameters to move
