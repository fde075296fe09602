"""A sheet's working is a second derivation of the statics, and its printed numbers must give its printed results."""

import math
import re

import numpy as np
import pytest

import gslope as gs
from gslope.core.record import conform_all
from gslope.report.calculation.models import moment_rows, sheet_of
from gslope.report.cases import Moment, evaluated, likeliest, median
from gslope.report.charts import figure_of
from gslope.report.drawings import drawings
from tests.helpers import MODEL_EXAMPLES, gibson, linear

CALCULATOR = {name: lambda x, name=name: getattr(math, name)(math.radians(x)) for name in ("sin", "cos", "tan")}


def by_hand(text):
    for sign, python in {"\u2212": "-", "\u00d7": "*", "²": "**2", "log₁₀": "log", ",": ""}.items():
        text = text.replace(sign, python)
    return eval(re.sub(r"(sin|cos|tan) ([\d.]+°)", r"\1(\2)", text).replace("°", ""), CALCULATOR | {"log": math.log10})


def assert_checks(case):
    sheet = sheet_of(case, "SI")
    assert sheet.fos == pytest.approx(case.fos, rel=1e-7, abs=1e-9)
    for _, _, numbers, result in sheet.lines:
        largest = max(abs(float(each.replace(",", ""))) for each in re.findall(r"\d[\d,.]*(?:e[-+]\d+)?", numbers))
        expected = by_hand(result.split()[0])
        assert by_hand(numbers[1:]) == pytest.approx(
            expected, rel=2e-3, abs=1e-3 if numbers.count("/") else 1e-3 * largest
        )
    return sheet


def case_of(model, **inputs):
    return evaluated(model, conform_all(model, inputs))


def support(u):
    return dict(
        bolts=[gs.Bolt(u(0, 200), u(-20, 40)), gs.Bolt(u(0, 100), u(-20, 40), passive=True)],
        loads=[gs.Load(u(0, 100), u(60, 120))],
        seismic=u(0, 0.2),
        vertical_seismic=u(-0.1, 0.1),
        shotcrete=gs.Shotcrete(u(0, 0.1), 200),
        face_pressure=u(0, 3),
        bench_width=u(4, 20),
    )


def test_a_plane_with_every_load_can_be_checked_by_hand():
    u, worked = np.random.default_rng(1).uniform, 0
    for _ in range(40):
        case = case_of(
            gs.planar,
            **dict(height=u(15, 30), face_dip=u(60, 85), plane_dip=u(30, 50), upper_dip=u(0, 10), unit_weight=26),
            **dict(
                crack_distance=u(-1, 5), crack_fill=u(0, 1), bolt_pattern=gs.BoltPattern(3, 8, 150, 60, plunge=u(0, 20))
            ),
            strength=gs.Wavy(gs.BartonBandis(u(2, 12), 5e4, u(22, 30)), u(0, 5)),
            **support(u),
        )
        worked += math.isfinite(case.fos) and bool(assert_checks(case))
    assert worked > 30


@pytest.mark.slow
def test_a_wedge_with_every_load_can_be_checked_by_hand_in_every_mode():
    u, modes = np.random.default_rng(2).uniform, set()
    for _ in range(300):
        joints = {name: gs.Plane(u(30, 89), u(90, 270)) for name in ("joint_a", "joint_b")}
        case = case_of(
            gs.wedge,
            **joints,
            **dict(
                face=gs.Plane(u(65, 88), 180), upper=gs.Plane(u(0, 10), u(150, 210)), height=u(15, 30), unit_weight=26
            ),
            **dict(strength_a=gs.MohrCoulomb(u(0, 30), u(20, 40)), strength_b=gs.MohrCoulomb(u(0, 30), u(20, 40))),
            **dict(crack_distance=u(1, 6), crack_fill=u(0, 1), seismic_trend=u(120, 240)),
            bolt_pattern=gs.BoltPattern(4, 6, 100, 40, passive=False),
            **support(u),
        )
        if math.isfinite(case.fos) and case.result.mode != gs.Mode.ENDLESS:
            assert_checks(case)
            modes.add(int(case.result.mode))
    assert modes == {gs.Mode.SLIDING_ON_BOTH, gs.Mode.SLIDING_ON_A, gs.Mode.SLIDING_ON_B, gs.Mode.LIFT_OFF}


@pytest.mark.slow
def test_the_block_of_a_wall_is_the_one_that_the_wall_found():
    u, kinds = np.random.default_rng(3).uniform, set()
    for _ in range(40):
        inputs = dict(
            sets=dict(a=gs.Plane(u(35, 60), u(160, 200)), b=gs.Plane(u(50, 85), u(100, 260))),
            **dict(face=gs.Plane(75, 180), height=20, unit_weight=26, saturation=u(0.2, 1), face_sealed=u(0, 1)),
            **dict(
                strength=dict(a=gs.MohrCoulomb(u(5, 30), 30), b=gs.MohrCoulomb(5, 25)), persistence=dict(a=u(8, 30))
            ),
            **dict(bench_width=u(4, 12), seismic=0.05, face_pressure=u(0, 4), upper_dip=u(0, 8)),
        )
        (case,) = median(problem := gs.Problem(gs.wall, inputs)).cases
        assert case.result.fos == pytest.approx(problem.fos, rel=1e-7)
        assert_checks(case)
        kinds.add(case.model)
    assert kinds == {gs.planar, gs.wedge}


@pytest.mark.slow
@pytest.mark.parametrize("model", ["step_path", "two_block", "block_sliding", "key_block"])
def test_the_other_blocks_can_be_checked_by_hand(model):
    (case,) = median(gs.read_study(gs.example(MODEL_EXAMPLES[model])).problem).cases
    assert assert_checks(case).lines


@pytest.mark.slow
def test_each_slice_has_the_strength_of_its_layer():
    (case,) = median(gs.read_study(gs.example("canmet-slices")).problem).cases
    rows = sheet_of(case, "US").tables[1:]
    for _, layer, *_, stress, _, strength in rows:
        own = case["section"].layers[int(layer) - 1].strength
        assert by_hand(strength) == pytest.approx(
            own.cohesion + by_hand(stress) * math.tan(math.radians(own.friction)), rel=2e-3
        )
    assert len({row[1] for row in rows}) > 1
    assert sum(by_hand(row[5]) for row in rows) == pytest.approx(case.result.weight, rel=1e-3)


@pytest.mark.slow
def test_a_mass_of_columns_gives_each_size_once_and_with_its_unit():
    (case,) = median(gs.read_study(gs.example("nose-on-a-fault")).problem).cases
    rows = [(label, text) for label, _, text in sheet_of(case, "SI").quantities]
    assert {("Radius", "135 m"), ("Half-width", "150 m"), ("Direction of sliding", "180 degrees")} < set(rows)
    assert ("Centre: east, north and up (m)", "0.00, -110.00, 125.00") in rows
    assert sum("180" in text for _, text in rows) == 1


def test_a_working_that_does_not_govern_says_so():
    inputs = dict(height=20, face_dip=80, plane_dip=50, unit_weight=26, strength=gs.MohrCoulomb(0, 30), cautious=True)
    sheet = sheet_of(case_of(gs.planar, **inputs, bolt_pattern=gs.BoltPattern(2, 20, 900, 300)), "SI")
    assert sheet.fos > 1
    assert f"the model gives {math.tan(math.radians(30)) / math.tan(math.radians(50)):.3f}" in sheet.notes[0]


@pytest.mark.parametrize("beta", [1, 3, 6])
def test_the_likeliest_failure_is_the_design_point(beta):
    failure = likeliest(linear(beta), sampled=True).failure
    assert failure.fos < 0
    assert failure.distance == pytest.approx(beta, rel=2e-3)
    assert failure.values["load"] == pytest.approx(10 + 4 * 0.8 * beta, rel=0.02)


def test_gibsons_likeliest_failure_is_worked_through():
    moment = likeliest(problem := gibson(), sampled=True)
    assert 0.995 < assert_checks(*moment.cases).fos < 1
    assert {"bolt 1 force (kN/m)", "Resisting force"} <= {row[0] for row in moment_rows(moment, problem, "SI")}
    assert "found no failure" in likeliest(linear(30), sampled=True)
    assert "median case fails" in likeliest(linear(-1), sampled=True)


def test_if_the_median_forms_no_block_a_failing_one_of_some_size_is_drawn():
    inputs = dict(height=20, face_dip=60, plane_dip=gs.Normal(66, 5), unit_weight=26, strength=gs.MohrCoulomb(0, 30))
    problem = gs.Problem(gs.planar, inputs | dict(bench_width=8, bolt_pattern=gs.BoltPattern(30, 3, 1, 1)))
    assert not drawings(median(problem))
    (case,) = likeliest(problem, sampled=True).cases
    assert case.fos < 1 and case.result.volume > 3  # a sliver at 59.9 degrees has 0.5
    (axes,) = figure_of(*drawings(Moment("It", [case])).values()).axes
    assert {"Block", "Next face", "Bolts"} <= set(axes.get_legend_handles_labels()[1])
    x, y = next(patch for patch in axes.patches if patch.get_label() == "Block").get_xy().T
    assert abs(x[:-1] @ y[1:] - y[:-1] @ x[1:]) / 2 == pytest.approx(case.result.volume)
