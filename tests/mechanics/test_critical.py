import jax
import numpy as np
import pytest

import gslope as gs
from gslope.core.compilation import compiled
from tests.reference import CASES
from tests.reference.sections import gensam, literature

MC = gs.MohrCoulomb
ACADS = literature("acads_1a")


@pytest.mark.parametrize(
    ("name", "source", "method"),
    [
        ("acads_1a", "xslope_50_slices", "spencer"),
        ("arai_tagyo_1985_ex1", "xslope_50_slices", "spencer"),
        ("acads_1a", "xslope_50_slices", "bishop"),
        ("li_lumb_1987_reliability", "hassan_wolff", "bishop"),
    ],
)
def test_published_critical_circles(name, source, method):
    published = CASES[name]["published"]["fs"][source][method]
    assert 0.99 * published < gs.critical_circle(literature(name), method).fos < 1.005 * published


def test_taylors_vertical_cut_either_way():
    for top in ([(-20, 0), (0, 0), (0, 10), (30, 10)], [(-30, 10), (0, 10), (0, 0), (20, 0)]):
        result = gs.critical_circle(gs.Section([gs.Layer(top, 20, MC(50, 0))], base=-10), "bishop")
        assert result.fos == pytest.approx(3.83 * 50 / (20 * 10), rel=0.005)


def test_gensams_search_through_the_toe():
    result = gs.critical_circle(gensam("gensam_a4_search"), through=(825, 250))
    assert np.hypot(result.surface.x - 825, result.surface.y - 250) == pytest.approx(result.surface.radius)
    assert 1.16 < result.fos < 1.005 * CASES["gensam_a4_search"]["printed"]["fs"]


def test_limits_are_kept():
    result = gs.critical_circle(ACADS, "bishop", tangent=22, entry_range=(56, 60), exit_range=(22, 29))
    assert result.surface.y - result.surface.radius == pytest.approx(22)
    assert 55.98 < result.entry_x < 60.02
    assert 21.98 < result.exit_x < 29.02
    with pytest.raises(gs.InputError, match="no surface slides in this section within tangent"):
        gs.critical_circle(ACADS, "bishop", tangent=50, entry_range=(56, 60), exit_range=(22, 29))


def test_the_search_finds_a_weak_seam_however_thin():
    section = literature("acads_3b")
    assert 1.15 < gs.critical_surface(section).fos < 1.005 * CASES["acads_3b"]["published"]["fs"]["slide2"]["gle"]
    layers = [section.layers[0], gs.Layer([(20, 26.52), (84, 26.52)], 18.84, MC(0, 10)), section.layers[2]]
    section = gs.Section(layers, 20, piezometric_line=section.piezometric_line)
    thin, drawn = gs.critical_surface(section), gs.Polyline([(41.85, 27.75), (44, 26.51), (63.5, 26.51), (73.31, 40)])
    in_seam = np.abs(thin.base_levels - 26.51) < 0.0101
    assert np.ptp(thin.edges[in_seam]) > 12
    assert thin.fos < gs.slices(section=section, surface=drawn).fos


def test_the_gradient_follows_the_critical_circle():
    def fos(v):
        section = gs.Section([gs.Layer(ACADS.layers[0].top, v[0], MC(v[1], v[2]))], base=20)
        return gs.critical_circle(section, "bishop").fos

    # The steps are long enough for the critical circle to move by more than the search's own scatter.
    point = np.array([20, 3, 19.6])
    differences = [(fos(point * (1 + step)) - fos(point * (1 - step))) / 0.1 for step in 0.05 * np.eye(3)]
    np.testing.assert_allclose(compiled(jax.grad(fos))(point) * point, differences, rtol=0.02)


def test_a_fresh_search_fails_more_draws_than_a_fixed_surface():
    def section(upper, lower):
        layers = [gs.Layer(ACADS.layers[0].top, 20, MC(upper, 0)), gs.Layer([(20, 24), (70, 24)], 20, MC(lower, 0))]
        return gs.Section(layers, base=20)

    inputs = dict(section=section(gs.LogNormal(35, 10), gs.LogNormal(45, 12)), method="bishop", count=12)
    fresh = gs.Problem(gs.critical_circle, inputs)
    fixed = gs.Problem(gs.slices, inputs | dict(surface=fresh.central.surface))
    first, second = (gs.monte_carlo(problem, 256) for problem in (fresh, fixed))
    assert first.unsolved == 0
    assert first.pof > second.pof + 0.03
