"""Everything that a run writes."""

import itertools
import json
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from gslope.core.errors import InputError
from gslope.core.files import prepare_folder, write_atomically
from gslope.core.result import Result
from gslope.report.blocks import mesh
from gslope.report.charts import figure_of, png
from gslope.report.document import document, dumps
from gslope.report.drawings import drawings
from gslope.report.figures import panels
from gslope.report.nets import net_of
from gslope.report.page import page
from gslope.report.tables import input_rows, tables, to_csv
from gslope.report.text import summary
from gslope.rockmass.networks import Networks
from gslope.study.study import Study

_MANIFEST = ".written-by-gslope"
_FIXED = "result.json", "summary.txt", "report.html"


def prepare_report(folder: Path) -> None:
    """Prove that a report can be written here without replacing any file that an earlier one did not write."""
    prepare_folder(folder)
    if taken := [name for name in _FIXED if name not in _listed(folder) and os.path.lexists(folder / name)]:
        raise InputError(f"{folder} holds {' and '.join(taken)}, which a report would replace; choose another folder")


def write_report(study: Study, results: Mapping[str, Result], folder: str | os.PathLike[str]) -> None:
    """Write report.html, result.json, summary.txt, and each table and figure, every one whole or not at all.

    The files that an earlier report left in the folder are removed, so that none can pass for this run's.
    """
    folder, content = Path(folder), document(study, results)
    prepare_report(folder)
    for name in set(_listed(folder)) - {"result.json"}:  # which may be the study itself, and is replaced first
        (folder / name).unlink(missing_ok=True)
    written: list[str] = []

    def write(stem: str, suffix: str, data: str | bytes) -> None:
        base = re.sub(r"[^a-z0-9_]+", "-", stem.lower()).strip("-")[:80] or "file"
        names = (f"{base}{f'-{i}' * (i > 1)}{suffix}" for i in itertools.count(1))
        written.append(next(name for name in names if name in _FIXED or not os.path.lexists(folder / name)))
        write_atomically(folder / _MANIFEST, json.dumps(written))
        write_atomically(folder / written[-1], data)

    def picture(stem: str, figure: Any) -> bytes:
        write(stem, ".png", data := png(figure))
        return data

    write("result", ".json", dumps(content))
    write("summary", ".txt", summary(study, results))
    write("inputs", ".csv", to_csv([("Input", "Value", "Unit"), *input_rows(study)]))
    drawn = drawings(study.problem, study.labels.get("Height", ""))
    slope = {title: picture(f"drawing {title}", figure_of(panel)) for title, panel in drawn.items()}
    if net := net_of(study.problem):
        slope["Stereonet"] = picture("stereonet", net)
    pictures = {}
    for name, result in results.items():
        for title, table in tables(result).items():
            write(f"{name} {title}", ".csv", to_csv(table))
        pictures[name] = {
            title: picture(f"{name} {title}", figure_of(panel)) for title, panel in panels(result).items()
        }
        if isinstance(result, Networks):
            write(f"{name} blocks", ".vtk", mesh(result.first))
    write("report", ".html", page(study, results, content, slope, pictures))


def _listed(folder: Path) -> list[str]:
    """Only plain names of the kinds that a report writes, whatever the manifest has come to say."""
    try:
        return re.findall(r'"([a-z0-9_-]+\.(?:csv|png|vtk|html|json|txt))"', (folder / _MANIFEST).read_text("utf-8"))
    except (OSError, ValueError):
        return []
