"""A run as one page of HTML that needs no other file and runs no script."""

import base64
import datetime
import hashlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from gslope.core.errors import printable
from gslope.core.result import Result, html_table
from gslope.report.document import dumps
from gslope.report.tables import input_rows
from gslope.report.text import median_rows
from gslope.study.study import Study

Pictures = Mapping[str, bytes]

_VERDICTS = {"pass": "Passes", "fail": "Fails", "undecided": "Undecided"}


def page(
    study: Study,
    results: Mapping[str, Result],
    content: Mapping[str, Any],
    slope: Pictures,
    pictures: Mapping[str, Pictures],
    links: Mapping[str, Sequence[str]] | None = None,
) -> str:
    """`content` is the run's `document`, and the pictures are PNG by title. `links` are files beside it, by result."""
    import jinja2
    from markupsafe import Markup

    verdict, criteria, _ = study.judgement(results)
    repeat = dumps(
        {key: value for key, value in content.items() if key not in ("central", "warnings", "verdict")}
        | {"results": {}}
    )
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {
        "table": lambda rows: Markup(html_table(rows)),
        "base64": lambda data: base64.b64encode(data).decode(),
    }
    return printable(
        environment.from_string(Path(__file__).with_name("page.html").read_text("utf-8")).render(
            study=study,
            results=results,
            content=content,
            verdict=verdict or "",
            verdict_text=_VERDICTS.get(verdict or "", "No verdict"),
            criteria=criteria,
            findings=_findings(results, verdict),
            median=median_rows(study),
            warnings=study.warnings(results),
            slope=slope,
            pictures=pictures,
            links=links or {},
            inputs=[("Input", "Value", "Unit" if study.units else ""), *input_rows(study)],
            settings=[(name, _settings(each)) for name, each in content["analysis"].items()],
            repeat=repeat.encode(),
            digest=hashlib.sha256(dumps(content).encode()).hexdigest(),
            date=datetime.datetime.now(datetime.UTC).strftime("%Y-%m-%d %H:%M UTC"),
        )
    )


def _findings(results: Mapping[str, Result], verdict: str | None) -> list[tuple[str, str]]:
    """Each different probability of the slope as it stands: the one behind the verdict, then the surest."""
    found = {name: finding for name, result in results.items() if (finding := result.finding())}
    decisive = {name for name, r in results.items() if verdict and getattr(r, "verdict", None) == verdict}
    names: dict[str, str] = {}
    for name in sorted(found, key=lambda name: (name not in decisive, found[name].rank())):
        names.setdefault(found[name].text, name)
    return [(name, text) for text, name in names.items()]


def _settings(table: Mapping[str, Any]) -> str:
    texts = {key: _words(value) for key, value in table.items() if value is not None}
    return ", ".join(f"{key} = {text if len(text) < 1200 else '(in result.json)'}" for key, text in texts.items())


def _words(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{key} = {_words(item)}' for key, item in value.items())} }}"
    return (
        f"[{', '.join(map(_words, value))}]"
        if isinstance(value, list)
        else str(value).removesuffix(".0" * isinstance(value, float))
    )
