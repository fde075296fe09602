"""The options and the steps that commands share."""

import contextlib
import io
import os
import re
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from gslope.core.errors import GslopeWarning, InputError, printable
from gslope.core.progress import activity

Json = Annotated[bool, typer.Option("--json", help="Print strict JSON in place of the summary.")]
Out = Annotated[
    Path | None, typer.Option("--out", metavar="DIR", help="Also write the report, JSON, tables and figures here.")
]


Device = Annotated[str | None, typer.Option(metavar="cpu|gpu", help="Where to work. JAX's default if left out.")]
Checkpoints = Annotated[
    Path | None, typer.Option("--checkpoint", metavar="DIR", help="Save long runs here, and go on from what is there.")
]
Cache = Annotated[bool, typer.Option(help="Keep compiled programs for next time.")]


Surveys = Annotated[list[Path], typer.Argument(help="Surveys, which are added together.")]
Convention = Annotated[str | None, typer.Option(help="Such as strike/dip, where the file does not say.")]
Sheet = Annotated[str | None, typer.Option(help="Of a workbook.")]
Columns = Annotated[list[str] | None, typer.Option(help="Such as dip=Pente or set=4; may be repeated.")]
Scanline = Annotated[str | None, typer.Option(metavar="TREND/PLUNGE|hole", help="For Terzaghi's correction.")]
Ignore = Annotated[list[str] | None, typer.Option(metavar="COLUMN", help="A header or number; may be repeated.")]
SideBySide = Annotated[bool, typer.Option("--side-by-side", help="Each group of angle columns is a set.")]
AngleUnit = Annotated[str | None, typer.Option(metavar="degrees|radians|gons", help="Of the survey's angles.")]
Encoding = Annotated[str | None, typer.Option(help="Of a text file, if it is detected wrongly.")]
Declination = Annotated[float | None, typer.Option(help="Of magnetic north, positive to the east.")]
ReferenceLine = Annotated[str | None, typer.Option(metavar="top|bottom", help="Of core, from which beta is taken.")]
Downward = Annotated[
    str | None, typer.Option(metavar="positive|negative|from_vertical", help="The plunge of a hole that goes down.")
]
Hole = Annotated[str | None, typer.Option(metavar="FILE|TREND/PLUNGE", help="The survey of the holes.")]
BY_SET = "May be repeated as LABEL=VALUE for single sets."


def refuse_existing(path: Path | None) -> None:
    if path and os.path.lexists(path):
        raise InputError(f"{path} exists already; choose another name, or remove it")


def survey_options(flags: dict[str, Any]) -> dict[str, Any]:
    """As a study states them, from a command's own arguments."""

    def column(name: str) -> str | int:
        return int(name) if name.isdecimal() else name

    plain = "convention", "sheet", "angle_unit", "encoding", "declination", "reference_line", "downward"
    line, hole = flags["scanline"], flags["hole"]
    straight = hole and re.fullmatch(r"[0-9.]+/[-+0-9.]+", hole)
    return {name: flags[name] for name in plain} | {
        "columns": {role: column(name) for role, _, name in (item.partition("=") for item in flags["column"] or ())},
        "ignore": [column(name) for name in flags["ignore"] or ()] or None,
        "side_by_side": flags["side_by_side"] or None,
        "hole": two_numbers(hole, "--hole") if straight else hole and Path(hole),
        "scanline": line if line in (None, "hole") else two_numbers(line, "--scanline"),
    }


def two_numbers(text: str, option: str) -> tuple[float, float]:
    try:
        first, second = map(float, text.split("/"))
    except ValueError:
        raise InputError(f"{option} {text} must be two numbers, such as 75/280") from None
    return first, second


def run_and_show(study: Any, as_json: bool, out: Path | None, checkpoints: Path | None = None) -> None:
    """Run a study, print its results and write any report."""
    from gslope.engine.cluster import leads
    from gslope.report.document import document, dumps
    from gslope.report.text import summary
    from gslope.study.study import Skipped

    if out and leads():
        from gslope.report.folder import prepare_report, write_report

        prepare_report(study, out)
    unsaved = [name for name, analysis in study.analyses.items() if "checkpoint" not in analysis.settings]
    notices = [f"no checkpoint can be kept of {', '.join(unsaved)}"] if checkpoints and unsaved else []
    for notice in notices + study.delays() if leads() else ():
        print(printable(f"gslope: {notice}"), file=sys.stderr)
    with activity("running", leads()):
        results = study.run(False, checkpoints)
        text = leads() and (dumps(document(study, results)) if as_json else summary(study, results))
    if text:
        print(text, end="", flush=True)
    if out and leads():
        with activity("writing the report", shown=True):
            write_report(study, results, out)
    if faults := [result.warnings[0] for result in results.values() if isinstance(result, Skipped) and result.faulty]:
        raise InputError(*faults)
    if any(result.interrupted for result in results.values()):
        raise typer.Exit(130)


@contextlib.contextmanager
def one_message() -> Iterator[None]:
    """Turn bad input into one line and exit code 2. Warnings are left to the output, which carries them."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", GslopeWarning)
            yield
    except InputError as error:
        print(f"gslope: {printable(str(error))}", file=sys.stderr)
        raise typer.Exit(2) from None
