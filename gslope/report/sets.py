"""What `gslope sets` prints and writes."""

import contextlib
import json
import os
from pathlib import Path
from typing import Any

from gslope.core.errors import InputError, printable
from gslope.distributions.tabulated import MeasuredPlanes
from gslope.engine.method import quietly
from gslope.engine.problem import Problem
from gslope.geometry.plane import Plane
from gslope.mechanics.kinematic import kinematic
from gslope.report.document import environment, plain
from gslope.rockmass.screening import ScreenResult, screen
from gslope.rockmass.sets import FoundSet, JointSets
from gslope.study.checks import FORMAT, read_table

_WRITTEN = "sets.json", "stereonet.png"


def screened(found: JointSets, face: Plane, friction: float) -> ScreenResult:
    """The measured planes against this face, and against it turned to every twelfth of the compass."""
    planes = MeasuredPlanes(found.survey.planes, found.survey.weights)
    problem = Problem(kinematic, {"joint_a": planes, "joint_b": planes, "face": face, "friction": friction})
    return quietly(screen)(problem, None, [(face.dip_direction + turn) % 360 for turn in range(0, 360, 30)])


def sets_summary(found: JointSets, screening: ScreenResult | None) -> str:
    blocks = [f"Read {found.survey.reading}", str(found), *([str(screening)] if screening else [])]
    return printable("\n\n".join(blocks)) + "\n"


def sets_document(found: JointSets, screening: ScreenResult | None, seed: int) -> dict[str, Any]:
    fields = {name: value for name, value in vars(found).items() if name not in ("survey", "units", "reservations")}
    facts = {"reading": found.survey.reading, "planes": len(found.labels), "screening": screening, "seed": seed}
    return plain({"format": FORMAT, **fields, **facts, **environment()})


def refuse_others_files(folder: Path, study: Path | None) -> None:
    """Only the files of an earlier `gslope sets` may be replaced, and not the study that this one is to write."""
    if study and study.parent.samefile(folder) and study.name.lower() in _WRITTEN:
        raise InputError(f"{study} is one of the files that --out writes; give the study another name")
    with contextlib.suppress(InputError):
        if {"format", "bic", "versions"} <= read_table(folder / "sets.json", 2**30).keys():
            return
    if taken := [name for name in _WRITTEN if os.path.lexists(folder / name)]:
        raise InputError(f"{folder} holds {' and '.join(taken)}, which would be replaced; choose another folder")


def starter_study(found: JointSets, face: Plane | None, friction: float) -> str:
    """A wedge study of the two largest sets, with the others ready to swap in."""
    if len(found.sets) < 2:
        raise InputError("a starter study is of a wedge, so it needs two sets; give --count 2 or more")

    def line(name: str, number: int, each: FoundSet) -> str:
        keys = ", ".join(f"{key} = {getattr(each.kent, key):.5g}" for key in ("dip", "dip_direction", "kappa"))
        beta = min(each.kent.beta, 0.4899 * each.kent.kappa)  # so that rounding cannot pass the limit
        shape = f"beta = {beta:.5g}, rotation = {each.kent.rotation:.1f}"
        return f'{name} = {{ distribution = "kent", {keys}, {shape} }}  # set {number}'

    names = ["joint_a", "joint_b", *["# joint_b"] * len(found.sets)]
    joints = "\n".join(line(names[i], i + 1, each) for i, each in enumerate(found.sets))
    counts = [max(4, round(each.share * found.survey.effective_count)) for each in found.sets]
    assumed = "the face, " * (face is None) + "the height, the weight and the strength are placeholders"
    dip, direction = (face.dip, face.dip_direction) if face else (70, round(found.sets[0].kent.dip_direction))
    description = f"Joints fitted to {found.survey.reading}. Assumed: {assumed}; replace them with your own."
    return f"""format = {FORMAT}
title = "Starter study"
units = "SI"
description = {json.dumps(printable(description), ensure_ascii=False)}
model = "wedge"

[inputs]
{joints}
face = {{ dip = {dip:g}, dip_direction = {direction:g} }}
height = 15
unit_weight = 26
strength_a.cohesion = 0
strength_a.friction = {{ distribution = "truncated_normal", mean = {friction:g}, sd = 3, low = 0, high = 89 }}

[analysis.monte_carlo]

[analysis.bootstrap]
planes = {{ joint_a = {counts[0]}, joint_b = {counts[1]} }}
"""
