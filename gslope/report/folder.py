"""Everything that a run writes."""

from collections.abc import Mapping
from pathlib import Path

from gslope.core.files import write_atomically
from gslope.core.result import Result
from gslope.report.document import document, dumps
from gslope.report.text import summary
from gslope.study.study import Study


def write_report(study: Study, results: Mapping[str, Result], folder: Path) -> None:
    write_atomically(folder / "result.json", dumps(document(study, results)))
    write_atomically(folder / "summary.txt", summary(study, results))
