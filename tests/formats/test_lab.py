import json

import numpy as np
import openpyxl
import pandas as pd
import pytest
from typer.testing import CliRunner

import gslope as gs
from gslope.cli import app
from gslope.formats import lab

NORMAL, SHEAR = np.array([50, 100, 200, 400, 1200]), np.array([52.5, 95, 161, 305, 850])
EXPECTED = pytest.approx(gs.fit_shear(NORMAL, SHEAR).estimates, rel=1e-5)
PLAIN = "Normal stress (kPa),Shear stress (kPa)"


def text(header, row="{0:g},{1:g}", scale=(1, 1), end=""):
    rows = (row.format(a * scale[0], b * scale[1], i) for i, (a, b) in enumerate(zip(NORMAL, SHEAR, strict=True), 1))
    return "\n".join([header, *rows, end])


def fitted(tmp_path, content, **options):
    (tmp_path / "tests.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return gs.fit_tests(tmp_path / "tests.csv", **options)


@pytest.mark.parametrize(
    "content",
    [
        text(PLAIN),
        text("\u03c3n [MPa],\u03c4 [MPa]", scale=(1e-3, 1e-3)).encode("utf-16"),
        text("sigma_n_psi\ttau_kN/m²", "{0:.6f}\t{1}", (1 / 6.894757, 1)),
        text("Esfuerzo normal (kg/cm2);Esfuerzo cortante (kg/cm2)", "{0:.7f};{1:.7f}", (1 / 98.0665,) * 2).replace(
            ".", ","
        ),
        text("Project,Pit 3\nJob number,1234\n\nTest,Shear stress,Normal stress\n,kPa,kPa", "T{2},{1},{0}"),
        text("Normal load (kN),Normal stress (kPa),Peak shear (kPa),Shear displacement (mm)", "{2},{0},{1},0.{2}"),
        text(f"Test,{PLAIN}", 'T{2},"{0:,}",{1}', end="T6,300,n/a\n# a note\nMean,390,292.7"),
        text("normal (kPa) shear (kPa)", "{0}  {1}"),
        text("All stresses in MPa\nTest,Normal,Shear", "T{2},{0},{1}", (1e-3, 1e-3), "Average of all,0.39,0.29"),
    ],
    ids=range(9),
)
def test_sheets_as_laboratories_write_them(tmp_path, content):
    fit = fitted(tmp_path, content)
    assert (fit.estimates, fit.tests, fit.unit, fit.doubts) == (EXPECTED, 5, "kPa", ())


@pytest.mark.slow
def test_a_workbook_and_a_frame(tmp_path):
    book = openpyxl.Workbook()
    for row in ["Direct shear"], PLAIN.split(","), *zip(NORMAL.tolist(), SHEAR.tolist(), strict=True):
        book.active.append(row)
    book.save(tmp_path / "lab.xlsx")
    assert gs.fit_tests(tmp_path / "lab.xlsx").estimates == EXPECTED
    frame = pd.DataFrame(dict(a=NORMAL / 1000, b=SHEAR / 1000))
    assert gs.fit_tests(frame, columns=dict(normal="a", shear=2), unit="MPa").estimates == EXPECTED


def test_triaxial_sheets_with_several_rocks(tmp_path):
    points = list(zip([0, 5, 7.5, 15, 20], [38.3, 72.4, 80.5, 115.6, 134.3], strict=True))
    rows = [f"{rock},{low},{(high - low) * gain:.6g}" for rock, gain in (("A", 1), ("B", 2)) for low, high in points]
    content = "\n".join(["Rock,Confining pressure (MPa),Deviator stress (MPa)", *rows])
    assert "differ in 'Rock' (A, B)" in fitted(tmp_path, content).warnings[0]
    fit = fitted(tmp_path, content, where=dict(rock="a"), gsi=50, units="US")
    assert fit.estimates == pytest.approx(dict(ucs=37.39391 * 20885.43, mi=15.5004), rel=1e-5)
    assert fitted(tmp_path, content, column="deviator stress").estimates["mean"] == pytest.approx(118_080)


def test_stages_of_one_specimen_are_known_by_its_label(tmp_path):
    rows = [
        f"{label * (k == 1)},{100 * k},{70 * k + 3 * i + k % 2}" for i, label in enumerate("ABCD") for k in (1, 2, 3)
    ]
    for header in "Specimen", "Test No.", "SAMP_ID":
        assert fitted(tmp_path, "\n".join([f"{header},{PLAIN}", *rows])).specimens == 4
    staged = [f"{i % 3 + 1},{row.partition(',')[2]}" for i, row in enumerate(rows)]
    assert "12 tests on 4 specimens" in str(fitted(tmp_path, "\n".join([f"Stage,{PLAIN}", *staged])))


@pytest.mark.parametrize(("unit", "factor"), [("kN/m³", 1), ("pcf", 6.36588), ("g/cm3", 0.101972)])
def test_unit_weights_are_converted(tmp_path, unit, factor):
    content = "\n".join([f"Weight ({unit})", *(f"{each * factor:.6f}" for each in (25, 26, 27))])
    means = [fitted(tmp_path, content, units=units).estimates["mean"] for units in ("SI", "US")]
    assert means == pytest.approx([26, 165.513], rel=1e-5)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (text("Normal (kPa),Peak shear (kPa),Residual shear (kPa)", "{0},{1},{1}"), {}, "could each be the shear"),
        (text("Normal load (kN),Shear load (kN)"), {}, "is a force"),
        (text("Normal (kPa),Shear"), {}, "only one column"),
        (text("Normal (oz/yd),Shear (oz/yd)"), {}, "is not read"),
        (text(PLAIN), dict(unit="MPa"), "is in kPa, but"),
        (text(PLAIN, end="500,>400"), {}, "line 7: '>400'"),
        (text(PLAIN, end="500,400,3"), {}, "line 7 has 3 cells"),
        (text(PLAIN.replace(",", ";"), "1,{0:03.0f};{1:.0f}").replace("1,1200", "1,200"), {}, "thousands or decimals"),
        (text("a,b"), {}, "not plain what to fit"),
        (text("", "{0},{1}"), {}, "not plain what to fit"),
        (text(PLAIN), dict(column="Sheer stress"), "Did you mean"),
        (text(PLAIN), dict(gsi=50), "gsi does not apply to direct shear"),
        (text(f"Set,{PLAIN}", "J1,{0},{1}"), dict(where=dict(set="J2")), "Choose from: J1"),
        (text("Normal (x10 kPa),Shear (x10 kPa)"), {}, "has a multiplier"),
        ("", {}, "it is empty"),
    ],
    ids=range(15),
)
def test_a_sheet_that_could_mislead_is_refused(tmp_path, content, options, message):
    with pytest.raises(gs.InputError, match=message):
        fitted(tmp_path, content, **options)


def test_the_limits(tmp_path, monkeypatch):
    monkeypatch.setattr(lab, "MOST_TESTS", 4)
    with pytest.raises(gs.InputError, match="limit of 4 tests"):
        fitted(tmp_path, text(PLAIN))
    monkeypatch.setattr(lab, "MOST_BYTES", 40)
    with pytest.raises(gs.InputError, match="limit of 40"):
        fitted(tmp_path, text(PLAIN))


@pytest.mark.slow
def test_the_command_hands_its_fit_to_a_study(tmp_path):
    (tmp_path / "tests.csv").write_text(text(PLAIN))
    arguments = ["fit", tmp_path / "tests.csv", "--feels", "3", "--json", "--out", tmp_path / "out"]
    assert (
        json.loads(CliRunner().invoke(app, list(map(str, arguments))).stdout)["results"]["fit"]["estimates"] == EXPECTED
    )
    assert (tmp_path / "out" / "fit.png").read_bytes().startswith(b"\x89PNG")
    slope = 'model = "planar"\n[inputs]\nheight = 30\nface_dip = 70\nplane_dip = 40\nunit_weight = 26\nstrength = '
    for table in '{ saved = "out/learnt.json" }', '{ lab = "tests.csv", feels = 3 }':
        (tmp_path / "study.toml").write_text(slope + table)
        assert gs.read_study(tmp_path / "study.toml").problem["strength"] == gs.fit_shear(NORMAL, SHEAR, feels=3).input
