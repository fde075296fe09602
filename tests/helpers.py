"""Problems and checks that several test files share."""

import math
import re

import jax
import jax.numpy as jnp
import numpy as np

import gslope as gs
from gslope.core.compilation import compiled
from gslope.core.rows import Header, blocks
from gslope.engine.method import subject_of
from gslope.report.document import plain
from gslope.study import catalogue
from tests.reference import CASES


def assert_sampled(result, truth, reference_error=0.0):
    """The estimate is within four standard errors of the truth."""
    error = math.hypot(math.sqrt(truth * (1 - truth) / result.samples), reference_error)
    assert abs(result.pof - truth) <= 4 * error, (result.pof, truth, error)


def assert_gradient(function, point, rtol=1e-5):
    """Reverse-mode autodiff agrees with central differences."""
    point = np.asarray(point, float)
    scale = np.maximum(np.abs(point), 1e-2)
    values = compiled(jax.vmap(function))(point + 1e-6 * np.vstack([np.diag(scale), -np.diag(scale)]))
    differences = np.subtract(*np.split(values, 2)) / 2e-6
    assert differences.any()
    np.testing.assert_allclose(compiled(jax.grad(function))(point) * scale, differences, rtol=rtol, atol=1e-7)


def assert_loads_again(results, path):
    """What was saved there has the same kinds, words and numbers as these results, and still has its charts."""
    loaded = gs.load_results(path)
    assert plain(loaded) == plain(results)
    for name, result in results.items():
        again = loaded[name]
        assert_reads_well(again)
        assert (type(again), str(again), len(again.charts())) == (type(result), str(result), len(result.charts()))


def gibson_inputs(unit_weight, friction, cohesion, dip, force, plunge):
    """Gibson's bolted plane. Its height and face angle are inferred from his Table 4."""
    bolts = [gs.Bolt(force, plunge, passive=True)]
    strength = gs.MohrCoulomb(cohesion, friction)
    return dict(height=12, face_dip=47, plane_dip=dip, unit_weight=unit_weight, strength=strength, bolts=bolts)


GIBSON_NAMES = "unit_weight", "strength.friction", "strength.cohesion", "plane_dip", "bolts.0.force", "bolts.0.plunge"


def gibson(correlation=0.0):
    case = CASES["gibson_fosm"]["inputs"]
    pairs = {("strength.friction", "strength.cohesion"): correlation} if correlation else {}
    return gs.Problem(gs.planar, gibson_inputs(*map(gs.Normal, case["mean"], case["sd"])), pairs)


def margin(resistance, load):
    return resistance - load


def linear(beta):
    """A problem whose reliability index is exactly `beta`."""
    return gs.Problem(margin, dict(resistance=gs.Normal(10 + 5 * beta, 3), load=gs.Normal(10, 4)), threshold=0)


#: A bundled study of each model.
OF_A_PROBLEM = [name for name, each in catalogue.methods().items() if subject_of(each) != "terrain"]
MODEL_EXAMPLES = dict(
    planar="canmet-hand",
    wedge="canmet-wedge",
    wall="road-cut",
    step_path="canmet-step-path",
    two_block="canmet-two-block",
    block_sliding="brown-coal",
    toppling="toppling",
    kinematic="screening",
    key_block="pedregal-key-block",
    slices="canmet-slices",
    critical_circle="rock-mass",
    critical_surface="weak-seam",
    columns="nose-on-a-fault",
    critical_ellipsoid="pit-nose",
)

#: What a program would say, and an engineer would not.
JARGON = re.compile(r"\b(?:inf|nan|None|True|False|own \d|monte_carlo)\b|[a-z]\.\d+\.[a-z]|\w\(\w+=|<class")


def assert_reads_well(result):
    """Every column has a heading, and no cell shows a key or a number of Python's."""
    for block in blocks(result.labelled_rows()):
        assert isinstance(block[0], Header) or max(map(len, block)) <= 2, block
        assert all(cell.strip() for cell in block[0]) or not isinstance(block[0], Header), block[0]
    charts = [(chart.title, chart.x_label, chart.y_label) for chart in result.labelled_charts()]
    said = [result.heading(), *result.answer(), *(cell for row in (*result.rows(), *charts) for cell in row)]
    assert [text for text in said if JARGON.search(text)] == []


def two_ways_to_fail(x):
    """Of 50 standard normals. The way that is weaker at the median has an index of 5.5, and the other of 4.5."""
    return jnp.minimum(1 + (5.5 - sum(x[:25]) / 5) / 50, 5.5 - sum(x[25:]) / 5)


def of_normals(model, count):
    return gs.Problem(model, dict(x=[gs.Normal(0, 1)] * count))
