"""The `gslope` command. It imports JAX only once there is work to do."""

import contextlib
import gc
import io
import json
import os
import re
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from gslope import examples
from gslope.core.errors import GslopeWarning, InputError, printable
from gslope.core.progress import activity

app = typer.Typer(
    help="How likely a rock slope is to fail, and why.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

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
_BY_SET = "May be repeated as LABEL=VALUE for single sets."


def main() -> None:
    """The command, in a process of its own. Loading and tracing make millions of objects but little garbage."""
    gc.set_threshold(200_000)
    try:
        app(prog_name="gslope")
    finally:
        gc.freeze()  # or Python would search them all for garbage as it ends


@app.command()
def wall(
    files: Surveys,
    face: Annotated[str, typer.Option(metavar="DIP/DIRECTION", help="Such as 75/280.")],
    height: Annotated[float, typer.Option(help="Of the wall, in m.")],
    friction: Annotated[list[str], typer.Option(metavar="DEGREES", help=f"Of the joints. {_BY_SET}")],
    unit_weight: Annotated[float, typer.Option(help="Of the rock, in kN/m3.")],
    cohesion: Annotated[list[str] | None, typer.Option(metavar="KPA", help=f"0 if left out. {_BY_SET}")] = None,
    friction_sd: Annotated[float, typer.Option(help="Its standard deviation.")] = 0,
    cohesion_sd: Annotated[float, typer.Option(help="Its standard deviation.")] = 0,
    berm: Annotated[float | None, typer.Option("--berm", "--bench-width", help="Blocks shrink to fit it.")] = None,
    persistence: Annotated[list[str] | None, typer.Option(metavar="M", help=f"And to fit this. {_BY_SET}")] = None,
    spacing: Annotated[list[str] | None, typer.Option(metavar="M", help=f"To check the berm. {_BY_SET}")] = None,
    least_volume: Annotated[float | None, typer.Option(help="Smaller blocks do not count, in m3.")] = None,
    upper_dip: Annotated[float | None, typer.Option(help="Of the ground behind the crest.")] = None,
    saturation: Annotated[float | None, typer.Option(help="From 0, dry, to 1.")] = None,
    seismic: Annotated[float | None, typer.Option(help="Horizontal acceleration, in g.")] = None,
    criterion: Annotated[
        str | None,
        typer.Option(metavar="NAME|POF", help="Such as gibson-haul-road or 0.05; by the height if left out."),
    ] = None,
    count: Annotated[
        str | None, typer.Option("--sets", metavar="N|auto", help="Find the sets, though the file has labels.")
    ] = None,
    convention: Convention = None,
    sheet: Sheet = None,
    column: Columns = None,
    scanline: Scanline = None,
    ignore: Ignore = None,
    side_by_side: SideBySide = False,
    angle_unit: AngleUnit = None,
    encoding: Encoding = None,
    declination: Declination = None,
    reference_line: ReferenceLine = None,
    downward: Downward = None,
    hole: Hole = None,
    units: Annotated[str, typer.Option(metavar="SI|US", help="US is ft, pcf and psf.")] = "SI",
    samples: int | None = None,
    seed: int | None = None,
    study: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the study here, to edit.")] = None,
    as_json: Json = False,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Also write the report and the study here.")] = None,
    cache: Cache = True,
) -> None:
    """Assess a wall against every plane, wedge and toppling set of a joint survey."""
    from gslope.core.cache import keep_compilations
    from gslope.core.files import prepare_folder, write_beside
    from gslope.study import wall as written
    from gslope.study.study import parse_study

    with _one_message():
        if cache:
            keep_compilations()
        _refuse_existing(study)
        options = _survey_options(locals())
        options["sets"] = int(count) if count and count.isdecimal() else count
        texts = {"friction": friction, "cohesion": cohesion or ["0"], "persistence": persistence, "spacing": spacing}
        stated = {name: written.by_set(values or (), f"--{name}") for name, values in texts.items()}
        stated["cohesion"].setdefault(None, 0)
        given: dict[str, Any] = {
            "face": dict(zip(("dip", "dip_direction"), _two_numbers(face, "--face"), strict=True)),
            "criterion": written.criterion_from(criterion),
            "bench_width": berm,
            **{"height": height, "unit_weight": unit_weight, "upper_dip": upper_dip, "least_volume": least_volume},
            **{"saturation": saturation, "seismic": seismic, "units": units, "samples": samples, "seed": seed},
        }
        with activity("finding the sets", shown=True):
            labels = written.labels_in(files, options) if any(set(each) - {None} for each in stated.values()) else []
        given |= {name: written.spread_over(each, labels) for name, each in stated.items()}
        given["strength"] = written.strength_of(given["friction"], given["cohesion"], friction_sd, cohesion_sd)
        exact = "The strength has no scatter, so the probability comes from the orientations alone."

        def text(folder: Path) -> str:
            return written.wall_study(files, folder, options, given, exact * (not friction_sd and not cohesion_sd))

        with activity("reading the survey", shown=True):
            read = parse_study(text(Path()))
        if study:
            prepare_folder(study.parent)
            write_beside(study, text(study.parent))
        _show(read, as_json, out)
        if out:
            write_beside(out / "study.toml", text(out))


@app.command()
def run(
    study: Annotated[Path, typer.Argument(help="A TOML study, or a result.json to repeat.")],
    as_json: Json = False,
    out: Out = None,
    device: Device = None,
    checkpoints: Checkpoints = None,
    cache: Cache = True,
    slurm: Annotated[bool, typer.Option("--slurm", help="Share the run among the tasks of a Slurm step.")] = False,
    coordinator: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="Or among processes that meet here.")
    ] = None,
    processes: Annotated[int | None, typer.Option(help="How many meet there.")] = None,
    rank: Annotated[int | None, typer.Option(help="Which this is, from 0.")] = None,
) -> None:
    """Run a study file."""
    shared = slurm or (coordinator, processes, rank) != (None, None, None)
    with _one_message(), _joined(coordinator, processes, rank) if shared else contextlib.nullcontext():
        _run(study, as_json, out, device, checkpoints, cache)


@app.command()
def example(
    name: Annotated[str | None, typer.Argument(help="Leave out to list them.")] = None,
    as_json: Json = False,
    out: Out = None,
    show: Annotated[bool, typer.Option("--show", help="Print the study file in place of running it.")] = False,
    device: Device = None,
    checkpoints: Checkpoints = None,
    cache: Cache = True,
) -> None:
    """Run a bundled study, or list them."""
    with _one_message():
        if name is None:
            titles = examples.titles()
            listing = (f"{name.ljust(max(map(len, titles)))}  {title}" for name, title in titles.items())
            print(json.dumps({"examples": titles}) if as_json else "\n".join(listing))
        elif show:
            print(examples.example(name).read_text("utf-8"), end="")
        else:
            _run(examples.example(name), as_json, out, device, checkpoints, cache)


@app.command()
def new(
    model: Annotated[str, typer.Argument(help="Such as wedge or planar.")],
    file: Annotated[Path | None, typer.Argument(help="MODEL.toml if left out; - prints it.")] = None,
) -> None:
    """Write a commented study to start from."""
    from gslope.core.files import write_atomically
    from gslope.study.starter import starter

    with _one_message():
        text, path = starter(model, examples.paths().values()), file or Path(f"{model}.toml")
        if path == Path("-"):
            print(text, end="")
            return
        _refuse_existing(path)
        write_atomically(path, text)
        print(printable(f"Wrote {path}. Put in your own values, then: gslope run {path}"))


@app.command()
def check(
    study: Annotated[Path, typer.Argument(help="A TOML study.")], as_json: Json = False, cache: Cache = True
) -> None:
    """Find the faults in a study, without running its analyses."""
    from gslope.core.cache import keep_compilations
    from gslope.study.study import read_study

    with _one_message():
        if cache:
            keep_compilations()
        with activity("checking the study", shown=True):
            read = read_study(study)
            refusals, analyses = list(read.refusals().values()), list(read.analyses)
            if refusals and len(refusals) == len(analyses):
                raise InputError(*refusals).at(str(study))
            doubts = refusals + read.delays() + read.warnings({})
        lines = [
            f"{study} is valid. Analyses: {', '.join(analyses) or 'none'}",
            *(f"Warning: {text}" for text in doubts),
        ]
        print(
            json.dumps({"valid": True, "analyses": analyses, "warnings": doubts})
            if as_json
            else printable("\n".join(lines))
        )


@app.command()
def schema() -> None:
    """Print the JSON schema of a study, for an editor."""
    from gslope.study.schema import study_schema

    print(json.dumps(study_schema(), indent=1))


@app.command()
def sets(
    files: Surveys,
    convention: Convention = None,
    sheet: Sheet = None,
    column: Columns = None,
    count: Annotated[int | None, typer.Option("--count", "--sets", help="Of sets; chosen if left out.")] = None,
    scanline: Scanline = None,
    ignore: Ignore = None,
    side_by_side: SideBySide = False,
    angle_unit: AngleUnit = None,
    encoding: Encoding = None,
    declination: Declination = None,
    reference_line: ReferenceLine = None,
    downward: Downward = None,
    hole: Hole = None,
    face: Annotated[str | None, typer.Option(metavar="DIP/DIRECTION", help="Screen the planes against it.")] = None,
    friction: Annotated[float, typer.Option(help="For screening and the starter study.")] = 30,
    seed: int = 0,
    study: Annotated[Path | None, typer.Option(metavar="FILE", help="Write a study of the whole wall.")] = None,
    as_json: Json = False,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Also write sets.json and stereonet.png.")] = None,
) -> None:
    """Read joint surveys and find their sets."""
    import gslope as gs
    from gslope.core.files import prepare_folder, write_atomically
    from gslope.report import sets as report
    from gslope.report.charts import png
    from gslope.report.document import dumps
    from gslope.study.wall import starter_study

    with _one_message():
        wall = gs.Plane(*_two_numbers(face, "--face")) if face else None
        _refuse_existing(study)
        for folder in filter(None, (out, study and study.parent)):
            prepare_folder(folder)
        options = _survey_options(locals())
        reading = {name: value for name, value in options.items() if value is not None and name != "scanline"}
        sources = [each for each in (*files, options["hole"]) if isinstance(each, Path)]
        if out:
            report.prepare_outputs(out, study, sources)
        with activity("finding the sets", shown=True):
            surveys = [gs.read_survey(path, **reading) for path in files]
            survey = sum(surveys[1:], surveys[0])
            found = gs.find_sets(
                survey.corrected(scanline=options["scanline"]) if scanline else survey, count, seed=seed
            )
            screening = report.screened(found, wall, friction) if wall else None
            starter = study and starter_study(files, study.parent, options | {"seed": seed}, found, wall, friction)
            data = dumps(report.sets_document(found, screening, seed))
        print(data if as_json else report.sets_summary(found, screening), end="")
        if study and starter:
            write_atomically(study, starter)
        if out:
            picture = png(gs.stereonet(found, face=wall, friction=friction if wall else None))
            (outputs := report.prepare_outputs(out, study, sources)).clear()
            outputs.write("sets", ".json", data)
            outputs.write("stereonet", ".png", picture)


@app.command()
def fit(
    file: Annotated[Path, typer.Argument(help="Direct shear tests, triaxial tests, or any table of results.")],
    column: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME|ROLE=NAME", help="One to fit a distribution to, or such as shear=Peak."),
    ] = None,
    where: Annotated[list[str] | None, typer.Option(metavar="COLUMN=VALUE", help="Keep only these rows.")] = None,
    criterion: Annotated[str | None, typer.Option(metavar="mohr_coulomb|friction|barton_bandis")] = None,
    feels: Annotated[
        str, typer.Option(metavar="specimen|mean|N", help="What the slope feels of the scatter.")
    ] = "specimen",
    jcs: Annotated[float | None, typer.Option(help="For Barton-Bandis, in kPa or psf.")] = None,
    residual_friction: Annotated[float | None, typer.Option(help="For Barton-Bandis, if it is known.")] = None,
    scale: Annotated[float | None, typer.Option(help="The block's length over the specimens'.")] = None,
    regression: Annotated[str | None, typer.Option(metavar="hoek|least_squares", help="For triaxial tests.")] = None,
    gsi: Annotated[float | None, typer.Option(help="Of the rock mass, for triaxial tests.")] = None,
    disturbance: float | None = None,
    candidate: Annotated[list[str] | None, typer.Option(help="A distribution to try; may be repeated.")] = None,
    unit: Annotated[str | None, typer.Option(help="Of the stresses, such as MPa, if the file does not say.")] = None,
    units: Annotated[str, typer.Option(metavar="SI|US", help="Convert stresses to kPa, or to psf.")] = "SI",
    sheet: Sheet = None,
    encoding: Encoding = None,
    as_json: Json = False,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Also write fit.json, fit.png and learnt.json.")
    ] = None,
) -> None:
    """Fit a strength or a distribution to laboratory tests."""
    from gslope.learning.sheets import fit_tests
    from gslope.report import learnt as report

    with _one_message():
        outputs = out and report.prepare_fit(out, file)
        roles = {role or "value": name for role, _, name in (item.rpartition("=") for item in column or ())}
        given: dict[str, Any] = {
            "columns": {role: int(name) if name.isdecimal() else name for role, name in roles.items()},
            "where": {key: value for key, _, value in (item.partition("=") for item in where or ())},
            "feels": float(feels) if re.fullmatch(r"[0-9]+\.?[0-9]*", feels) else feels,
            **{"criterion": criterion, "jcs": jcs, "residual_friction": residual_friction, "scale": scale},
            **{"regression": regression, "gsi": gsi, "disturbance": disturbance, "candidates": candidate or None},
            **{"unit": unit, "units": units, "sheet": sheet, "encoding": encoding},
        }
        if len(roles) < len(column or ()) or len(given["where"]) < len(where or ()):
            raise InputError("--column or --where names the same thing twice; keep one")
        found = fit_tests(file, **given)
        print(report.fit_text(found) if as_json else f"{found}\n", end="")
        if outputs:
            report.write_fit(found, outputs)


def _refuse_existing(path: Path | None) -> None:
    if path and os.path.lexists(path):
        raise InputError(f"{path} exists already; choose another name, or remove it")


def _survey_options(flags: dict[str, Any]) -> dict[str, Any]:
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
        "hole": _two_numbers(hole, "--hole") if straight else hole and Path(hole),
        "scanline": line if line in (None, "hole") else _two_numbers(line, "--scanline"),
    }


def _two_numbers(text: str, option: str) -> tuple[float, float]:
    try:
        first, second = map(float, text.split("/"))
    except ValueError:
        raise InputError(f"{option} {text} must be two numbers, such as 75/280") from None
    return first, second


@app.command()
def info(as_json: Json = False) -> None:
    """Show the versions and devices in use."""
    from gslope.core.backend import cores
    from gslope.report.document import dumps, environment

    facts: dict[str, Any] = environment() | {"cores": cores()}
    lines = [*facts["versions"].items(), ("devices", ", ".join(facts["devices"])), ("cores", facts["cores"])]
    print(dumps(facts).strip() if as_json else "\n".join(f"{name:8} {value}" for name, value in lines))


def _run(path: Path, as_json: bool, out: Path | None, device: Any, checkpoints: Path | None, cache: bool) -> None:
    from gslope.core.backend import use_device
    from gslope.core.cache import keep_compilations
    from gslope.engine.cluster import leads
    from gslope.study.study import read_study

    if cache:
        keep_compilations()
    with use_device(device) if device else contextlib.nullcontext():
        with activity("reading the study", leads()):
            study = read_study(path)
        _show(study, as_json, out, checkpoints)


def _show(study: Any, as_json: bool, out: Path | None, checkpoints: Path | None = None) -> None:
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
def _joined(coordinator: str | None, processes: int | None, rank: int | None) -> Iterator[None]:
    import jax

    from gslope.engine.cluster import join

    # JAX's collectives chatter on standard output, which must hold the result alone.
    sys.stdout = os.fdopen(os.dup(1), "w", errors="replace")
    os.dup2(2, 1)
    join(coordinator, processes, rank)
    try:
        yield
    except (jax.errors.JaxRuntimeError, ValueError) as error:
        if isinstance(error, ValueError) and "Gloo" not in str(error):
            raise
        cause = printable(str(error).splitlines()[0])
        print(
            f"gslope: the shared run broke off; start it again to go on from any checkpoint. JAX said: {cause}",
            file=sys.stderr,
            flush=True,
        )
        os._exit(1)  # an ordinary exit would wait for a process that may be lost


@contextlib.contextmanager
def _one_message() -> Iterator[None]:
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
