"""The pure kernels, against closed forms and the ordinary methods."""

import math

import chex
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import gslope as gs

KEY = jax.random.key(3)


def ratio(r, s):
    return r / s


RATIO = gs.Problem(ratio, dict(r=gs.Normal(2.0, 0.5), s=1.0))
WEDGE = gs.Problem(
    gs.wedge,
    dict(
        joint_a=gs.Kent(44, 194, 100, 25),
        joint_b=gs.Fisher(71, 103, 100),
        face=gs.Plane(69, 162),
        height=20,
        unit_weight=26,
        strength_a=gs.MohrCoulomb(gs.LogNormal(25, 8), gs.TruncatedNormal(30, 3, 20, 40)),
    ),
    {("strength_a.cohesion", "strength_a.friction"): -0.5},
)


def changed(problem, names, x):
    return problem.replace({name: x[i] for i, name in enumerate(names)})


class TestVariants(chex.TestCase):
    @chex.variants(with_jit=True, without_jit=True)
    def test_a_problem_is_an_argument_of_every_kernel(self):
        def kernels(problem, key):
            return gs.pure.pof(problem, key, 50_000), gs.pure.fosm(problem), gs.pure.form(problem)

        pof, fosm, form = self.variant(kernels)(RATIO, KEY)
        chex.assert_shape([pof, *fosm[:5], *form], ())
        chex.assert_type([pof, fosm.beta, form.beta], jnp.float32)
        assert round(float(pof) * 50_000) == gs.monte_carlo(RATIO, 50_000, KEY).failures
        assert round(float(pof) * 50_000) == gs.monte_carlo(RATIO, 50_000, 3).failures
        assert [fosm.beta, form.beta, form.pof] == pytest.approx([2, 2, stats.norm.sf(2)], rel=1e-5)
        assert fosm.status == form.status == gs.pure.Status.CONVERGED


def test_changing_a_number_traces_nothing():
    chex.clear_trace_counter()

    @jax.jit
    @chex.assert_max_traces(n=1)
    def pof(problem):
        return gs.pure.pof(problem, KEY, 1000)

    found = [pof(RATIO.replace({"r.mean": mean, "s": s})) for mean, s in ((1.0, 1.0), (2.0, 2.5), (9.0, 1.0))]
    assert found == pytest.approx([0.5, 0.84, 0], abs=0.04)


@pytest.mark.slow
def test_kernels_under_vmap():
    means = jnp.array([1.5, 2.0, 0.5])

    def kernels(mean, key):
        problem = RATIO.replace({"r.mean": mean})
        return gs.pure.pof(problem, key, 40_000), gs.pure.fosm(problem).pof, gs.pure.form(problem).pof

    for found in jax.vmap(kernels)(means, jax.random.split(KEY, 3)):
        assert found == pytest.approx(stats.norm.cdf(1, means, 0.5), abs=0.006)
    stacked = jax.vmap(lambda mean: RATIO.replace({"r.mean": mean}))(means)
    assert jax.vmap(gs.pure.fosm)(stacked).beta == pytest.approx([1, 2, -1], rel=1e-5)
    with pytest.raises(gs.InputError, match="not a batch"):
        gs.pure.fosm(stacked)


@pytest.mark.slow
def test_the_gradient_of_a_count_in_inputs_and_parameters():
    slopes = jax.grad(lambda problem: gs.pure.pof(problem, KEY, 400_000))(RATIO)
    density = stats.norm.pdf(2) / 0.5
    found = [slopes["r.mean"], slopes["r.sd"], slopes["s"], slopes.threshold]
    assert found == pytest.approx([-density, 2 * density, density, density], rel=0.06)
    with pytest.raises(gs.NotApplicableError, match="no second derivative"):
        jax.hessian(lambda mean: gs.pure.pof(RATIO.replace({"r.mean": mean}), KEY, 100))(2.0)


@pytest.mark.slow
def test_the_gradient_of_a_count_through_daylighting():
    """With no cohesion, a plane fails if it is steeper than its friction and flatter than the face."""
    slope = dict(height=15, face_dip=45, plane_dip=gs.Normal(40, 5), unit_weight=26, strength=gs.MohrCoulomb(0, 33))
    problem, names = (
        gs.Problem(gs.planar, slope),
        ["face_dip", "strength.friction", "plane_dip.mean", "plane_dip.sd", "height"],
    )
    gradient = jax.jit(jax.grad(lambda x, key: gs.pure.pof(changed(problem, names, x), key, 400_000)))
    for point in ([45, 33, 40, 5, 15], [90, 33, 80, 5, 15], [45, 5, 47, 2, 15]):  # the second is at the end of a range
        face, friction, mean, sd, _ = point
        top, bottom = (stats.norm.pdf(each, mean, sd) for each in (face, friction))
        expected = [top, -bottom, bottom - top, (bottom * (friction - mean) - top * (face - mean)) / sd, 0]
        # One run's slope at the end of a range scatters by 7 %, so sixteen are averaged.
        found = np.mean([gradient(jnp.array(point, float), jax.random.key(seed)) for seed in range(16)], axis=0)
        assert found == pytest.approx(expected, abs=0.05 * top), point


@pytest.mark.exhaustive
def test_the_gradient_of_a_wedges_count_against_differences_of_long_runs():
    problem = WEDGE.replace({"saturation": 0.8, "bolts": [gs.Bolt(0, 10)]})
    steps = {
        "face.dip": 1.0,
        "joint_a.kappa": 10.0,
        "strength_a.cohesion.sd": 0.5,
        "saturation": 0.02,
        "bolts.0.force": 100.0,
    }
    point = jnp.array([float(problem[name]) for name in steps])
    found = jax.grad(lambda x: gs.pure.pof(changed(problem, steps, x), KEY, 2**19))(point)
    reference = gs.pof_gradient(problem, list(steps), steps=steps, samples=2**22)
    for name, slope in zip(steps, found, strict=True):
        # The kernel has an eighth of the reference's draws, and so nearly three times its error.
        error = max(0.05 * abs(reference.gradient[name]), 9 * reference.standard_error[name])
        assert slope == pytest.approx(reference.gradient[name], abs=error), name


@pytest.mark.slow
def test_derivatives_of_form_are_implicit_to_every_order():
    """A lognormal resistance over a lognormal load has an index in closed form."""

    def index(x):
        problem = gs.Problem(ratio, dict(r=gs.LogNormal(x[0], x[1]), s=gs.LogNormal(1.0, 0.2)), threshold=x[2])
        return gs.pure.form(problem).beta

    def exact(x):
        r, s = jnp.log1p((x[1] / x[0]) ** 2), math.log1p(0.04)
        return (jnp.log(x[0] / x[2]) - r / 2 + s / 2) / jnp.sqrt(r + s)

    with jax.enable_x64(True):
        point = jnp.array([2.0, 0.5, 1.1])
        for transform in (lambda f: f, jax.grad, jax.hessian):
            np.testing.assert_allclose(transform(index)(point), transform(exact)(point), rtol=1e-5)


@pytest.mark.slow
def test_a_kernel_says_why_it_has_no_index():
    def cliff(x):
        return jnp.where(x > 1, 0.0, 5 - x)

    def found(model):
        result = gs.pure.form(gs.Problem(model, dict(x=gs.Normal(0, 1))))
        return gs.pure.Status(int(result.status)), bool(jnp.isnan(result.beta) & jnp.isnan(result.pof))

    assert found(cliff) == (gs.pure.Status.NOT_SMOOTH, True)
    assert found(lambda x: 2 + x**2) == (gs.pure.Status.NO_BOUNDARY, True)
    flat = gs.pure.fosm(gs.Problem(lambda x: 2 + x**2, dict(x=gs.Normal(0, 1))))
    assert (flat.status, bool(jnp.isnan(flat.pof))) == (gs.pure.Status.NO_SLOPE, True)


@pytest.mark.exhaustive
def test_kernels_agree_with_the_methods_on_a_wedge():
    def kernels(problem):
        return gs.pure.pof(problem, KEY, 10**5), gs.pure.fosm(problem).beta, gs.pure.form(problem).beta

    expected = gs.monte_carlo(WEDGE, 10**5, 3).pof, gs.fosm(WEDGE).beta, gs.form(WEDGE).beta
    assert jax.jit(kernels)(WEDGE) == pytest.approx(expected, rel=2e-3)


@pytest.mark.slow
def test_a_system_is_a_pytree_too():
    other = gs.Problem(ratio, dict(r=gs.Normal(2.0, 0.5), s=gs.Normal(0.5, 0.1)), threshold=1.5)
    system = gs.System({"a": RATIO, "b": other})
    assert jax.jit(gs.pure.pof, static_argnums=2)(system, KEY, 10**5) == pytest.approx(
        gs.monte_carlo(system, 10**5, 3).pof
    )
    slope = jax.grad(lambda mean: gs.pure.form(system.replace({"b.r.mean": mean})).beta)(2.0)
    assert slope == pytest.approx(2, rel=1e-3)


@pytest.mark.parametrize(
    ("method", "kernel"),
    [(gs.monte_carlo, "pof"), (gs.fosm, "fosm"), (gs.form, "form"), (gs.sobol, "pof, fosm or form")],
)
@pytest.mark.parametrize("transform", [jax.jit, jax.grad])
def test_a_method_that_is_traced_names_its_kernel(method, kernel, transform):
    with pytest.raises(gs.NotApplicableError, match=rf"Use gslope\.pure\.{kernel}(\n|$)"):
        transform(lambda mean: method(RATIO.replace({"r.mean": mean})).pof)(2.0)


@pytest.mark.slow
def test_every_kind_of_distribution_traces_in_float32_after_float64():
    kinds = [gs.Gamma(2, 1), gs.Beta(0.5, 0.1), gs.Weibull(2, 1), gs.TruncatedNormal(2, 1, 0), gs.Triangular(1, 2, 4)]
    kinds += [gs.Histogram([1, 2, 3], [1, 2]), gs.Largest(gs.Exponential(2), 3), gs.Kent(40, 100, 50, 10)]
    problem = gs.Problem(lambda x: sum(x[:-1]) + x[-1].dip, dict(x=kinds), {("x.0", "x.1"): 0.3})
    problem.moment_evaluator(), problem.evaluator()
    shapes = jax.eval_shape(lambda each: (gs.pure.pof(each, KEY, 10), gs.pure.fosm(each).beta), problem)
    chex.assert_type(list(shapes), jnp.float32)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "at", "expected"),
    [
        (lambda r, s: jnp.where(r - 3 > s, 0.5, 2.0), 1e-5, -0.108),  # a number that merely lies near zero
        (lambda r, s: jnp.round(r / s, 2), 1.0, 0.105),  # a staircase, where autodiff finds no slope
        (lambda r, s: jnp.minimum(r / s, 1.0), 1.0, 0.108),
    ],
)
def test_the_gradient_of_a_count_on_awkward_models(model, at, expected):
    problem = gs.Problem(model, dict(r=gs.Normal(2.0, 0.5), s=at))
    assert jax.grad(lambda s: gs.pure.pof(problem.replace({"s": s}), KEY, 10**6))(at) == pytest.approx(
        expected, rel=0.08
    )


def test_numbers_that_jax_puts_into_a_problem_are_checked():
    tied = gs.Problem(ratio, dict(r=gs.Normal(2.0, 0.5), s=gs.Normal(1.0, 0.2)), {("r", "s"): 0.3})
    leaves, structure = jax.tree.flatten(tied)
    for old, new, message in ((0.5, -0.5, "sd = -0.5"), (0.3, 1.3, "1.3"), (leaves[-1], math.nan, "nan")):
        bad = structure.unflatten([new if leaf is old or leaf == old != 1 else leaf for leaf in leaves])
        with pytest.raises(gs.InputError, match=message):
            gs.acceptance(bad, "gibson-bench")
        result = jax.jit(gs.pure.fosm)(bad)
        assert (result.status, bool(jnp.isnan(result.pof))) == (gs.pure.Status.OUT_OF_RANGE, True)
    assert gs.fosm(jax.device_put(tied)).beta == pytest.approx(gs.fosm(tied).beta)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "dip"), [("plane_dip", 50.0), ("plane_dip.mean", gs.Normal(50, 3))])
def test_a_traced_angle_out_of_range_is_no_safe_design(name, dip):
    strength = gs.MohrCoulomb(0.0, gs.Normal(31, 3))
    problem = gs.Problem(gs.planar, dict(height=18, face_dip=60, plane_dip=dip, unit_weight=26, strength=strength))
    found = jax.vmap(lambda v: gs.pure.pof(problem.replace({name: v}), jax.random.key(0), 500))(
        jnp.array([50.0, -20, 130])
    )
    assert found[0] > 0.99 and jnp.isnan(found[1:]).all()


@pytest.mark.slow
def test_form_gives_no_index_beyond_points_that_have_no_answer():
    def model(a, b, edge):
        return 1 + 0.1 * (4 - a) + 1e-4 * jnp.sqrt(edge - b)

    problem = gs.Problem(model, dict(a=gs.Normal(0, 1), b=gs.Normal(0, 1), edge=1.0))
    near, far = gs.pure.form(problem), gs.pure.form(problem.replace({"edge": 6.0}))
    assert (near.status, bool(jnp.isnan(near.beta))) == (gs.pure.Status.UNSOLVED, True)
    assert far.beta == pytest.approx(4, abs=0.01)


def test_a_threshold_that_moved_with_the_other_leaves_is_named():
    problem = gs.Problem(lambda a: a, dict(a=gs.Normal(2, 1)))
    assert "threshold = 0.9" in jax.tree.map(lambda leaf: 0.9 * leaf, problem).checked().warnings[0]
    assert not jax.tree.map(lambda leaf: leaf, problem).checked().warnings
