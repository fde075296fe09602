"""The table of docs/verification.md. `python -m tests.reference.published` writes it; a test keeps it true."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

import gslope as gs
from tests.helpers import gibson
from tests.models.test_planar import CANMET, SLOPE, TAN30
from tests.models.test_slices import as_printed
from tests.models.test_step_path import PLAFAM
from tests.models.test_toppling import GIVEN
from tests.models.test_two_block import TWOBAM
from tests.models.test_wedge import wintam
from tests.reference import CASES
from tests.reference.sections import literature

PAGE = Path(__file__).parents[2] / "docs" / "verification.md"


class Row(NamedTuple):
    """`ours` must be within `tolerance` of the published value or, where that is a misprint, of the right one."""

    case: str
    published: float
    ours: float
    tolerance: float
    right: float | None = None
    misprint: str = ""

    def line(self):
        return f"| {self.case} | {self.published:,.7g} | {float(f'{self.ours:.5g}'):,.7g} | {self.misprint} |"


def row(label, name, key, ours, item=(), misprint="", recomputed=None):
    """From a case's printed value and tolerance. A misprint is held to the recomputed value instead."""
    case = CASES[name]
    printed = np.asarray(case["printed"][key])[item]
    if not misprint:
        return Row(label, printed, ours, case["tolerance"][key])
    right = np.asarray(case["recomputed"][recomputed or key])[item]
    return Row(label, printed, ours, 0.005 * abs(right), right, misprint)


def canmet_blocks():
    yield row("CANMET example 1, wet plane", "example_1", "fs", gs.planar(**CANMET, crack_water_depth=59.8).fos)
    yield row("CANMET example 2, drained plane", "example_2", "fs", drained := gs.planar(**CANMET).fos)
    wet = gs.Problem(gs.planar, CANMET | dict(crack_water_depth=59.8, bolts=[gs.Bolt(0)]))
    force = gs.design_value(wet, "bolts.0.force", fos=drained, bounds=(0, 1e6), points=2).value
    yield row("CANMET example 3, a bolt equal to drainage, lbf", "example_3", "T", force)
    joints = dict(joint_a=gs.Plane(50, 40), joint_b=gs.Plane(60, 140), face=gs.Plane(80, 80), height=10, unit_weight=26)
    fos = gs.wedge(**joints, strength_a=gs.MohrCoulomb(0, 25), strength_b=gs.MohrCoulomb(0, 32)).fos
    yield row("CANMET example 9, wedge", "example_9", "fs", fos, misprint="Scaled off a stereonet")
    yield row("CANMET PLAFAM, step path", "plafam_step_path", "fs", gs.step_path(**PLAFAM).fos)
    for angle in (10, 15, 20):
        fos = gs.two_block(**TWOBAM | dict(strength_interface=gs.MohrCoulomb(200, angle))).fos
        yield row(f"CANMET TWOBAM, interface at {angle}°", f"twobam_phi3_{angle}", "fs", fos)
    for face in (40, 50, 60, 70, 80):
        yield row(f"CANMET WINTAM, face of {face}°", f"wintam_face_{face}", "fs", gs.wedge(**wintam(face)).fos)


def slices():
    for name in ("a1_circle", "a2_search", "a3_polyline", "a4_search", "b"):
        fos = gs.slices(**as_printed(f"gensam_{name}")).fos
        yield row(f"CANMET GENSAM {name.split('_')[0].upper()}, Spencer", f"gensam_{name}", "fs", fos)
    fos = CASES["acads_1a"]["published"]["fs"]["xslope_50_slices"]["spencer"]
    yield Row(
        "ACADS 1(a), critical circle, by xslope", fos, gs.critical_circle(literature("acads_1a")).fos, 0.005 * fos
    )


def others():
    fos = gs.planar(**SLOPE, crack_distance=15 / TAN30 - 30 * TAN30, crack_water_depth=3.75).fos
    yield Row(
        "Priest (1993), wet crack, as xslope quotes it",
        CASES["priest_1993_planar"]["published"]["fs"]["priest"],
        fos,
        5e-4,
    )
    case = CASES["goodman_bray_1976_ab"]["inputs"]["cases"]["b"]
    force = gs.toppling(**GIVEN, strength=gs.MohrCoulomb(0, case["friction"])).toe_force
    yield Row("Goodman and Bray (1976), toe force, kN/m, as xslope quotes it", case["toe_force"], force, 0.5)
    block = dict(height=100, slope_length=300, crack_distance=240, crack_water_depth=100, unit_weight=11.5)
    block |= dict(overburden_height=15, overburden_unit_weight=18, strength=gs.MohrCoulomb(0, 13))
    yield row("Xue and Tolooiyan, factor of safety", "xue_deterministic", "fos_phi13", gs.block_sliding(**block).fos)
    for fos, key in [(1, "Lf_fos_1_m"), (1.2, "Lf_fos_1_2_m")]:
        distance = gs.block_sliding(**block, target_fos=fos).critical_distance
        yield row(f"Xue and Tolooiyan, crack distance for {fos}, m", "xue_deterministic", key, distance)


def gibsons():
    problem = gibson()
    yield row("Gibson, FOSM, mean", "gibson_fosm", "mean", (fosm := gs.fosm(problem)).mean, 0)
    yield row("Gibson, FOSM, sd", "gibson_fosm", "sd", fosm.sd, 0, misprint="His squared terms are doubled")
    for label, name, result in [
        ("Rosenblueth", "gibson_pem", gs.rosenblueth(problem)),
        ("Harr", "gibson_mpem", gs.harr(problem)),
    ]:
        for words, key, ours in [
            ("mean", "mean", result.mean),
            ("sd", "sd", result.sd),
            ("probability", "pf_normal", result.pof),
        ]:
            yield row(f"Gibson, {label}'s method, {words}", name, key, ours, 0)


def abu_talebs():
    problem = gs.read_study(gs.example("batter")).problem
    result, answers = gs.abu_taleb(problem), gs.batter_charts(problem).answers
    given = result.given_dip_normal[result.dips == 30].item()
    yield row("Abu-Taleb, probability at a dip of 30°", "abutaleb_pof_fixed_dip", "pof_normal", given)
    yield row("Abu-Taleb, probability by his shortcut", "abutaleb_pof_random_dip", "pof_normal", result.pof_normal)
    note = "The factor of safety is not normal"
    yield row(
        "Abu-Taleb, the same exactly",
        "abutaleb_pof_random_dip",
        "pof_normal",
        result.pof,
        misprint=note,
        recomputed="pof_exact",
    )
    yield row("Abu-Taleb, kinematic face", "abutaleb_kinematic", "face_deg", answers["kinematic"])
    yield row("Abu-Taleb, deterministic face", "abutaleb_design_angle", "face_deg", answers["deterministic"])
    yield row(
        "Abu-Taleb, probabilistic face", "abutaleb_pof_random_dip", "design_face_normal_deg", answers["normal_shortcut"]
    )


def thesis():
    given = CASES["thesis_table3_6"]["inputs"]
    for rock in ("claystone", "sandstone"):
        joints = {
            name: gs.Plane(*given[key][0][::-1]) for name, key in dict(joint_a="joint", joint_b="bedding").items()
        }
        slope = dict(
            face=gs.Plane(70, 330), height=15, unit_weight=9.81 * given[rock]["specific_gravity"], saturation=1
        )
        fos = gs.wedge(**joints, **slope, strength_a=gs.MohrCoulomb(given[rock]["c_kPa"], given[rock]["phi_deg"])).fos
        yield row(f"Hernández-Carrillo, Table 3-6, first {rock} wedge", "thesis_table3_6", f"fos_{rock}", fos, 0)
    years = [gs.Evidence(year) for year in CASES["thesis_table6_8_friction"]["inputs"]["friction_deg"]]
    for end, value in enumerate(gs.combine(years).hull):
        label = f"Hernández-Carrillo, Table 6-8, Dempster's {('least', 'greatest')[end]} friction"
        yield row(label, "thesis_table6_8_friction", "friction_deg", value, (0, end))
    mass, note = gs.combine(years, "mixing").focal_elements[0][2], "It weights the intervals equally, not the years"
    yield row(
        "Hernández-Carrillo, Table 6-7, first mass",
        "thesis_table6_7_friction",
        "friction_deg",
        mass,
        (0, 2),
        misprint=note,
    )


GROUPS = canmet_blocks, slices, others, gibsons, abu_talebs, thesis

if __name__ == "__main__":
    lines = [
        "| Case | Published | gslope | Misprint |",
        "|---|---|---|---|",
        *(each.line() for group in GROUPS for each in group()),
    ]
    PAGE.write_text(
        re.sub(r"(?m)^\| Case \| Published.*\n(\|.*\n)+", "\n".join(lines) + "\n", PAGE.read_text("utf-8")), "utf-8"
    )
