"""Whatever in a study could turn a failure into a pass is said beside the verdict."""

import math
from types import SimpleNamespace

import numpy as np
import pytest

import gslope as gs
from gslope.core.record import conform_all
from gslope.report.assumptions import _limits
from gslope.report.calculation.models import sheet_of
from gslope.report.cases import evaluated, subject
from gslope.report.opening import opening
from gslope.study.reading import parse_study
from gslope.study.units import symbols
from tests.reference.columns import extruded

PLANE = """
units = "SI"
model = "planar"
[inputs]
height = 14
face_dip = 70
plane_dip = 42
unit_weight = 26
strength = { cohesion = 10, friction = { distribution = "normal", mean = 32, sd = 2.5 } }
"""
GROUND = [(0, 0), (20, 0), (40, 20), (80, 20)]


def opened(text, run=False):
    study = parse_study(text)
    results = study.run() if run else {}
    return opening(study, results, subject(study, results))


def section(line, **more):
    return gs.Section([gs.Layer(GROUND, 20, gs.MohrCoulomb(20, 30))], -20, piezometric_line=line, **more)


@pytest.mark.parametrize(
    ("inputs", "words"),
    [
        (dict(min_depth=25.0), "only surfaces that are at least 25 m deep"),
        (dict(entry_range=(40.0, 60.5), exit_range=(0.0, 20.0)), "x = 40 and 60.5 m and come out between x = 0 and 20"),
        (dict(volume_range=(100.0, 2e4)), "hold from 100 to 20,000 m³"),
        (dict(region=((1.0, 7_400_123.0), (3.0, 4.0))), "between (1, 7,400,123) and (3, 4)"),
        (dict(lateral_limit=5.0), "only within 5 degrees"),
        (dict(persistence={"a": gs.Normal(9, 1)}, bench_width=8.0), "fit the berm and the persistence of the joints"),
        (dict(least_volume=40.0), "less than 40 m³ does not count"),
        (dict(bolt_pattern=gs.BoltPattern(2, 4, 100, 50, mesh=True)), "mesh holds every block"),
    ],
)
def test_each_limit_is_stated_with_its_numbers(inputs, words):
    (text,) = _limits(inputs, symbols("SI"), False)
    assert words in text


def test_limits_that_limit_nothing_are_not_stated():
    assert not list(_limits(dict(min_depth=0, bench_width=math.inf, least_volume=None), symbols("SI"), False))


def test_a_placed_crack_and_a_water_table_that_misses_the_plane_are_stated():
    said = " ".join(opened(PLANE + "crack_distance = 3\npiezometric_line = [[1, -1], [30, -1]]\n").caveats)
    assert "crack was tried only where it is placed" in said
    assert "wholly below the sliding surface" in said
    assert "wholly below" not in " ".join(opened(PLANE + "crack_distance = 3\npiezometric_line = [[4, 8]]\n").caveats)


def test_the_depth_of_a_pond():
    assert section([(0, 15), (80, 15)]).pond() == pytest.approx((15, 20))
    assert section([(0, 0), (80, 0)], piezometric_shift=gs.Normal(3, 1)).pond().depth == pytest.approx(3)
    assert section([(30, 12), (80, 12)]).pond().depth == pytest.approx(2)
    assert not section([(0, 0), (20, 0), (40, 15), (80, 15)]).pond().depth
    assert not section([(0, 15), (80, 15)], ponded=False).pond().depth
    terrain = gs.Terrain([(0, 0, 100), (50, 0, 100), (50, 50, 130), (0, 50, 130)], [(0, 1, 2), (0, 2, 3)])
    site = gs.Site(terrain, 20, gs.MohrCoulomb(20, 30), water_table=110, water_shift=2, nodes=16)
    assert site.pond() == pytest.approx((12, 30))


@pytest.mark.slow
def test_a_level_water_table_that_fills_the_cut_is_warned_of_and_its_forces_are_on_the_sheet():
    inputs = dict(section=section([(0, 15), (80, 15)]), surface=gs.Circle(20, 35, 35), method="bishop")
    assert any("a lake that deep" in text for text in gs.Problem(gs.slices, inputs).warnings)
    assert not gs.Problem(gs.slices, inputs | dict(section=section([(0, 2), (80, 2)]))).warnings
    sheet = sheet_of(evaluated(gs.slices, conform_all(gs.slices, inputs)), None)
    forces = [
        float(value.replace(",", "")) for label, _, value in sheet.quantities if "water on" in label or "push" in label
    ]
    assert forces == pytest.approx([9.81 * 15**2 / 2] * 2, rel=1e-3)  # a triangle of water on a face of 45 degrees


def test_a_threshold_below_one_is_warned_of():
    assert any("counts as safe" in text for text in opened("threshold = 0.8" + PLANE).warnings)
    assert not opened("threshold = 1.3" + PLANE).warnings


def test_a_key_of_the_study_among_the_inputs_is_sent_to_the_top():
    with pytest.raises(gs.InputError, match="author belongs to the study itself; move it above the first table"):
        parse_study(PLANE + 'author = "A"')


@pytest.mark.slow
def test_a_back_analysis_is_shown_on_the_day_of_the_failure():
    study = gs.read_study(gs.example("back-analysis"))
    shown = subject(study, study.run())
    assert "conditions of the failure" in shown.words
    assert shown.problem.fos == pytest.approx(1, abs=0.05)
    assert study.problem.fos > 1.4


@pytest.mark.slow
def test_a_design_of_bolts_is_told_from_the_pattern_that_was_judged():
    pattern = "bolt_pattern = { spacing = 3, length = 4, capacity = 250, bond = 130, mesh = true }\n"
    analyses = "[analysis]\nacceptance = { criteria = [{ pof = 0.01 }], samples = 4096 }\n"
    analyses += "design_bolts = { criterion = { pof = 0.01 }, spacings = [2], lengths = [10], samples = 4096 }"
    top = opened(PLANE + pattern + analyses, run=True)
    assert top.verdict == "fail"
    assert top.answers[0].startswith("For the slope as it is stated, the probability")
    assert top.answers[1].startswith("The widest pattern that passes has bolts 10 m long at 2 m")
    assert ("Bolts in those figures", "4 m long at 3 m") in top.facts


@pytest.mark.slow
def test_a_bench_design_names_no_face_that_the_wall_fails_at():
    wall = """
    model = "wall"
    units = "SI"
    analysis.assess_wall.samples = 4096
    analysis.bench_design = { spacing = 50, face_dips = [45, 80], samples = 4096 }
    [inputs]
    sets = [{ distribution = "fisher", dip = 55, dip_direction = 180, kappa = 500 }]
    face = { dip = 45, dip_direction = 180 }
    height = 10
    persistence = 3
    unit_weight = 26
    strength = { cohesion = 0, friction = 30 }
    """
    study = parse_study(wall)
    results = study.run()
    assert "a face of 80 degrees" in results["bench_design"].answer()[0]
    assert "faces that pass" in (said := opening(study, results, subject(study, results)).answers[-1])
    assert "a face of 45 degrees" in said


def test_a_lake_is_judged_by_the_mass_that_it_holds_up_and_not_by_a_distant_hill():
    profile, strength = [(-100, 0), (0, 0), (20, 20), (100, 20), (400, 120)], gs.MohrCoulomb(20, 30)
    site = gs.Site(extruded(profile, -50, 50), 20, strength, water_table=18, nodes=128)
    line = gs.Section([gs.Layer(profile, 20, strength)], -20, piezometric_line=[(-100, 18), (400, 18)])
    low = SimpleNamespace(entry_x=30, exit_x=-5, outline=np.array([(-5, 0, 0), (10, 20, 10), (30, 0, 20)]))
    high = SimpleNamespace(entry_x=300, exit_x=110, outline=np.array([(110, 0, 23), (300, 0, 87)]))
    for ground in site, line:
        assert "a lake that deep" in ground.doubts(low)[0] and not ground.doubts(high)


def test_water_that_does_not_act_is_warned_of():
    def doubts(ru=0.0, **more):
        layer = gs.SiteLayer(5.0, 20, gs.MohrCoulomb(20, 30), ru, name="shale")
        ground = extruded([(0, 0), (20, 20), (50, 20)], 0, 50)
        return gs.Site(ground, 20, layer.strength, ru=0.3, layers=[layer], nodes=16, **more).doubts()

    assert "shale is dry" in doubts()[0] and not doubts(0.2) and not doubts(water_table=0.0)
    assert "no water_table" in doubts(0.2, water_shift=5)[0]
