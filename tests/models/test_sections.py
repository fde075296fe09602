"""Sections as people have them: named, cropping out, far from the origin, under ponds and shaken."""

import math

import numpy as np
import pytest

import gslope as gs
from gslope.engine.inputs import lookup, named_leaves, replaced

MC = gs.MohrCoulomb
GROUND = [(0, 0), (40, 0), (60, 20), (110, 20)]
CIRCLE = gs.Circle(38, 30, 30.2)


def bishop(section, surface=CIRCLE, **more):
    return gs.slices(section=section, surface=surface, method="bishop", **more)


def ponded(weight, level, **water):
    layer = gs.Layer(GROUND, weight, MC(20, 32), **water)
    return gs.Section([layer], base=-20, piezometric_line=[(0, level), (110, level)])


def test_an_ru_under_a_pond_never_raises_the_factor_of_safety():
    buoyant = bishop(ponded(22 - 9.81, -19, ru=0.0)).fos
    assert bishop(ponded(22, 20, ru=1e-6)).fos == pytest.approx(buoyant, rel=2e-3)
    for level in (-19, 5, 10, 20, 30):
        falling = [bishop(ponded(22, level, ru=ru)).fos for ru in (0.0, 1e-6, 0.3, 0.6)]
        assert np.all(np.diff(falling) <= 1e-9)
        assert falling[1] == pytest.approx(falling[0], rel=1e-4)


def test_an_ru_that_takes_the_place_of_a_higher_line_earns_a_warning():
    def seeping(ru):
        layer = gs.Layer(GROUND, 22, MC(20, 32), ru=ru)
        return bishop(gs.Section([layer], base=-20, piezometric_line=[(0, 0), (40, 0), (60, 15), (110, 15)]))

    with pytest.warns(gs.GslopeWarning, match="ru replaces the table"):
        damp = seeping(0.01)
    wet = seeping(0.0)
    assert damp.unused_head == pytest.approx((wet.uplift - damp.uplift) / wet.weight, rel=0.02)
    assert seeping(0.5).unused_head == wet.unused_head == 0


@pytest.mark.slow
def test_an_anchor_in_mid_air_earns_a_warning_and_one_at_the_exit_does_not_hang_on_rounding():
    section = gs.Section([gs.Layer(GROUND, 22, MC(20, 32))], base=-20)
    with pytest.warns(gs.GslopeWarning, match="well off the ground"):
        assert bishop(section, anchors=[gs.Tieback((40, 10), 200, 15)]).stray_head == pytest.approx(50**0.5 / 20)
    # These circles come out at the head itself. Whether it counts must not depend on the other end.
    circles = [gs.Circle(44, y, math.hypot(6, y - 10)) for y in np.linspace(28, 30, 30)]
    helped = [
        bishop(section, c, anchors=[gs.Tieback((50, 10), 200, 15)]).fos > 1.01 * bishop(section, c).fos for c in circles
    ]
    assert len(set(helped)) == 1


@pytest.mark.slow
def test_a_pond_on_ground_that_is_said_to_be_dry_is_named():
    with pytest.warns(gs.GslopeWarning, match="sealed lining"):
        bishop(ponded(22, 20, pore_pressure=0))


@pytest.mark.slow
def test_map_coordinates_give_the_probability_of_the_origin():
    def problem(east):
        def moved(points):
            return (np.array(points, float) + np.array([east, 4000 * bool(east)])).tolist()

        tops = GROUND, [(0, -1), (110, -1)], [(0, -1.2), (110, -1.2)]
        strengths = MC(40, 35), MC(0, gs.Normal(9, 2)), MC(100, 40)
        layers = [gs.Layer(moved(top), 22, each) for top, each in zip(tops, strengths, strict=True)]
        surface = gs.Polyline(moved([(37, 0), (40, -1.1), (57, -1.1), (70, 20)]))
        inputs = dict(section=gs.Section(layers, base=moved([(0, -20)])[0][1]), surface=surface, method="janbu")
        return gs.Problem(gs.slices, inputs, threshold=1.1)

    near = gs.monte_carlo(problem(0), 4096, summaries=False, precision="float64")
    far = gs.monte_carlo(problem(7e6), 4096, summaries=False)
    assert 0.05 < near.pof < 0.95
    assert (far.failures, far.unsolved, far.precision) == (pytest.approx(near.failures, abs=1), 0, "float64")
    blurred = problem(7e6)(np.zeros(1, np.float32))
    assert np.isnan(blurred)


def seamed(seam_top, seam_bottom, first=GROUND, **more):
    tops = dict(hanging=first, seam=seam_top, foot=seam_bottom)
    strengths = MC(30, 35), MC(5, gs.Normal(15, 2)), MC(80, 40)
    layers = [gs.Layer(top, 20 + i, strengths[i], name=name) for i, (name, top) in enumerate(tops.items())]
    return gs.Section(layers, base=-20, **more)


CROPPED = [(48, 8), (110, 14.2)], [(45, 5), (110, 11.5)]


@pytest.mark.slow
def test_a_seam_that_ends_on_the_face_is_one_that_is_drawn_on_through_the_air():
    through_the_air = [(0, 3.2), (110, 14.2)], [(0, 0.5), (110, 11.5)]
    drawn = seamed(*through_the_air, first=[(0, 20), (110, 20)], ground=GROUND)
    cropped = seamed(*CROPPED)
    assert [layer.crops_out for layer in cropped.layers] == [None, "left", "left"]
    ours, theirs = (
        gs.Problem(gs.slices, dict(section=each, surface=CIRCLE, method="bishop")).central for each in (cropped, drawn)
    )
    assert (ours.fos, ours.weight) == pytest.approx((theirs.fos, theirs.weight), rel=1e-3)


def test_a_lens_that_thins_to_nothing_at_the_ground_does_not_crop_out():
    section = seamed([(45, 5), (110, 14.2)], CROPPED[1])
    assert [layer.crops_out for layer in section.layers] == [None, None, "left"]


def test_layers_go_by_their_names_and_still_by_position():
    inputs = dict(section=seamed(*CROPPED))
    assert "section.layers.seam.strength.friction" in named_leaves(inputs)[0]
    for key in ("seam", "1"):
        changed = replaced(inputs, {f"section.layers.{key}.strength.cohesion": 7})
        assert lookup(changed, "section.layers.seam.strength.cohesion") == 7
        assert lookup(changed, "section.layers.1.strength.friction.mean") == 15
    with pytest.raises(gs.InputError, match="two layers have the name 'a'"):
        gs.Section([gs.Layer(GROUND, 20, MC(1, 1), name="a")] * 2, -20)
    for name in ("", "2", "a.b", "a,b", " a"):
        with pytest.raises(gs.InputError, match="must not be a number"):
            gs.Layer(GROUND, 20, MC(1, 1), name=name)


def test_a_section_past_its_limits_is_refused():
    long = np.column_stack([np.arange(10**6), np.zeros(10**6)])
    with pytest.raises(gs.InputError, match="1,000,000 points, past the limit of 2,000"):
        gs.Layer(long, 20, MC(1, 1))
    with pytest.raises(gs.InputError, match="3,000 points"):
        gs.Section([gs.Layer(long[:1500], 20, MC(1, 1))] * 2, -20)
    with pytest.raises(gs.InputError, match="at most 40"):
        gs.Section([gs.Layer(GROUND, 20, MC(1, 1))] * 41, -20)


@pytest.mark.slow
def test_vertical_shaking_of_a_plane_follows_the_closed_form():
    dip, weight, length = math.atan2(20, 35), 22 * 15 * 20 / 2, math.hypot(20, 35)
    section = gs.Section([gs.Layer(GROUND, 22, MC(20, 32))], -20)
    for vertical in (-0.1, 0.2):
        normal = weight * ((1 + vertical) * math.cos(dip) - 0.15 * math.sin(dip))
        driving = weight * ((1 + vertical) * math.sin(dip) + 0.15 * math.cos(dip))
        found = bishop(section, gs.Polyline([(40, 0), (75, 20)]), seismic=0.15, vertical_seismic=vertical)
        assert found.fos == pytest.approx((20 * length + normal * math.tan(math.radians(32))) / driving)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["bishop", "morgenstern_price"])
def test_the_cutoff_leaves_no_base_in_tension_and_changes_nothing_where_there_was_none(method):
    def both(cohesion, friction):
        section = gs.Section([gs.Layer(GROUND, 22, MC(cohesion, friction))], -20)
        given = dict(section=section, surface=gs.Circle(42, 24, 24.2), method=method)
        return gs.slices(**given), gs.slices(**given, tension_cutoff=True)

    plain, cut_off = both(60, 25)
    wide = np.diff(plain.edges) > 1e-6
    assert plain.normal_stresses[wide].min() < -10
    assert cut_off.normal_stresses[wide].min() > -1e-6
    assert 0.9 * plain.fos < cut_off.fos < plain.fos
    if method == "bishop":  # each slice's vertical balance, and the moment of them all
        slope, length = (
            np.diff(plain.base_levels)[wide],
            np.hypot(np.diff(plain.edges), np.diff(plain.base_levels))[wide],
        )
        lift = cut_off.normal_stresses[wide] * np.diff(plain.edges)[wide] + cut_off.shear_stresses[wide] * slope
        np.testing.assert_allclose(lift, cut_off.weights[wide], atol=1e-6)
        arms = (plain.edges[1:] + plain.edges[:-1]) / 2 - 42
        assert 24.2 * np.sum(cut_off.shear_stresses[wide] * length) == pytest.approx(plain.weights @ arms, rel=1e-3)
    plain, cut_off = both(0, 40)
    assert cut_off.fos == pytest.approx(plain.fos, rel=1e-9)


@pytest.mark.slow
def test_a_grid_of_hydrostatic_pressure_is_a_piezometric_line():
    x, y = np.meshgrid(np.linspace(0, 110, 12), np.linspace(-20, 20, 161), indexing="ij")
    grid = gs.Grid(9.81 * np.maximum(0.12 * x - 5 - y, 0), (0, -20), (10, 0.25))
    layer = dict(top=GROUND, unit_weight=22, strength=MC(20, 32))
    deep = gs.Circle(42, 28, 36)
    by_line = bishop(gs.Section([gs.Layer(**layer)], -20, piezometric_line=[(0, -5), (110, 8.2)]), deep)
    by_grid = bishop(gs.Section([gs.Layer(**layer, pore_pressure=grid)], -20), deep)
    assert by_line.uplift > 1000
    assert (by_grid.fos, by_grid.uplift) == pytest.approx((by_line.fos, by_line.uplift), rel=5e-3)
    with pytest.raises(gs.InputError, match=r"the grid of layers\.0\.pore_pressure does not reach"):
        gs.Section([gs.Layer(**layer, pore_pressure=grid)], -30)
    with pytest.raises(gs.InputError, match="only the layers of a section"):
        gs.planar(height=10, face_dip=60, plane_dip=30, unit_weight=20, strength=MC(grid, 30))


@pytest.mark.slow
@pytest.mark.parametrize("patch", [[(500, 80), (520, 80)], [(-900, 80), (-800, 80)]])
def test_a_load_that_misses_the_ground_earns_a_warning(patch):
    section = gs.Section([gs.Layer(GROUND, 22, MC(20, 32))], base=-20, surface_pressure=[[(60, 5), (900, 5)], patch])
    with pytest.warns(gs.GslopeWarning, match="loads nothing") as caught:
        bishop(section)
    assert [str(each.message).split()[0] for each in caught] == ["surface_pressure.1"]
