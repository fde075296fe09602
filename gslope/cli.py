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
def info(as_json: Json = False) -> None:
    """Show the versions and devices in use."""
    from gslope.engine.sampling import cores
    from gslope.report.document import dumps, environment

    facts: dict[str, Any] = environment() | {"cores": cores()}
    lines = [*facts["versions"].items(), ("devices", ", ".join(facts["devices"])), ("cores", facts["cores"])]
    print(dumps(facts).strip() if as_json else "\n".join(f"{name:8} {value}" for name, value in lines))


def _run(path: Path, as_json: bool, out: Path | None) -> None:
    from gslope.report.document import document, dumps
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
