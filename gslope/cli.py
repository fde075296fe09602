"""The `gslope` command. It imports JAX only once there is work to do."""

import contextlib
import io
import json
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from gslope import examples
from gslope.core.errors import GslopeWarning, InputError, printable

app = typer.Typer(
    help="How likely a rock slope is to fail, and why.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

Json = Annotated[bool, typer.Option("--json", help="Print strict JSON in place of the summary.")]
Out = Annotated[Path | None, typer.Option("--out", metavar="DIR", help="Also write result.json and summary.txt here.")]


@app.command()
def run(
    study: Annotated[Path, typer.Argument(help="A TOML study, or a result.json to repeat.")],
    as_json: Json = False,
    out: Out = None,
) -> None:
    """Run a study file."""
    with _one_message():
        _run(study, as_json, out)


@app.command()
def example(
    name: Annotated[str | None, typer.Argument(help="Leave out to list them.")] = None,
    as_json: Json = False,
    out: Out = None,
    show: Annotated[bool, typer.Option("--show", help="Print the study file in place of running it.")] = False,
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
            _run(examples.example(name), as_json, out)


@app.command()
def sets(
    files: Annotated[list[Path], typer.Argument(help="Surveys, which are added together.")],
    convention: Annotated[str | None, typer.Option(help="Such as strike/dip, where the file does not say.")] = None,
    sheet: Annotated[str | None, typer.Option(help="Of a workbook.")] = None,
    column: Annotated[list[str] | None, typer.Option(help="Such as dip=Pente or set=4; may be repeated.")] = None,
    count: Annotated[int | None, typer.Option("--count", "--sets", help="Of sets; chosen if left out.")] = None,
    scanline: Annotated[str | None, typer.Option(metavar="TREND/PLUNGE", help="For Terzaghi's correction.")] = None,
    face: Annotated[str | None, typer.Option(metavar="DIP/DIRECTION", help="Screen the planes against it.")] = None,
    friction: Annotated[float, typer.Option(help="For screening and the starter study.")] = 30,
    seed: int = 0,
    study: Annotated[Path | None, typer.Option(metavar="FILE", help="Write a starter study.")] = None,
    as_json: Json = False,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Also write sets.json and stereonet.png.")] = None,
) -> None:
    """Read joint surveys and find their sets."""
    import gslope as gs
    from gslope.report import sets as report
    from gslope.report.document import dumps
    from gslope.report.figures import png
    from gslope.study.files import prepare_folder, write_atomically

    with _one_message():
        wall = gs.Plane(*_two_numbers(face, "--face")) if face else None
        if study and study.exists():
            raise InputError(f"{study} exists already; choose another name, or remove it")
        for folder in filter(None, (out, study and study.parent)):
            prepare_folder(folder)
        named = (item.partition("=") for item in column or ())
        columns = {role: int(name) if name.isdecimal() else name for role, _, name in named}
        surveys = [gs.read_survey(path, convention, sheet=sheet, columns=columns) for path in files]  # type: ignore[arg-type]
        survey = sum(surveys[1:], surveys[0])
        found = gs.find_sets(
            survey.corrected(scanline=_two_numbers(scanline, "--scanline")) if scanline else survey, count, seed=seed
        )
        screening = report.screened(found, wall, friction) if wall else None
        starter, data = (
            study and report.starter_study(found, wall, friction),
            dumps(report.sets_document(found, screening, seed)),
        )
        print(data if as_json else report.sets_summary(found, screening), end="")
        if study and starter:
            write_atomically(study, starter)
        if out:
            write_atomically(out / "sets.json", data)
            write_atomically(
                out / "stereonet.png", png(gs.stereonet(found, face=wall, friction=friction if wall else None))
            )


def _two_numbers(text: str, option: str) -> tuple[float, float]:
    try:
        first, second = map(float, text.split("/"))
    except ValueError:
        raise InputError(f"{option} {text} must be two numbers, such as 75/280") from None
    return first, second


@app.command()
def info(as_json: Json = False) -> None:
    """Show the versions and devices in use."""
    from gslope.engine.jobs import cores
    from gslope.report.document import dumps, environment

    facts: dict[str, Any] = environment() | {"cores": cores()}
    lines = [*facts["versions"].items(), ("devices", ", ".join(facts["devices"])), ("cores", facts["cores"])]
    print(dumps(facts).strip() if as_json else "\n".join(f"{name:8} {value}" for name, value in lines))


def _run(path: Path, as_json: bool, out: Path | None) -> None:
    from gslope.report.document import document, dumps
    from gslope.report.figures import png
    from gslope.report.nets import net_of
    from gslope.report.text import summary
    from gslope.study.files import prepare_folder, write_atomically
    from gslope.study.study import read_study

    study = read_study(path)
    if out:
        prepare_folder(out)
    results = study.run(progress=sys.stderr.isatty())
    text, data = summary(study, results), dumps(document(study, results))
    print(data if as_json else text, end="")
    if out:
        write_atomically(out / "result.json", data)
        write_atomically(out / "summary.txt", text)
        for i, result in enumerate(results.values(), 1):
            if result.charts():
                write_atomically(out / f"analysis-{i}.png", png(result.plot()))
        if figure := net_of(study.problem):
            write_atomically(out / "stereonet.png", png(figure))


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
