"""A study file: a problem and the analyses to run on it. It is data, and never runs code."""

import inspect
import json
import os
import tomllib
import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, get_args
from urllib.parse import quote

from gslope.core.errors import GslopeWarning, InputError, NotApplicableError, unknown
from gslope.core.files import decode, read_bytes
from gslope.core.record import conform, hints
from gslope.core.result import Frozen, Interruption, Result, announce
from gslope.engine.method import quietly
from gslope.engine.problem import Problem
from gslope.engine.system import Kind, System
from gslope.mechanics.model import is_model
from gslope.study import catalogue
from gslope.study.values import Builder, at, choose

FORMAT = 1
MOST_BYTES = 16 * 2**20

_SUPPLIED = "problem", "progress"
_HEAD = "format", "title", "description", "analysis"
_PROBLEM = "model", "inputs", "correlation", "threshold"
_SYSTEM = "model", "mechanisms", "shared", "correlation"

Models = Mapping[str, Callable[..., Any]]


class Analysis(Frozen):
    """A method and its settings, defaults included."""

    method: Callable[..., Result]
    settings: Mapping[str, Any]


class Skipped(Result):
    """In place of the result of a method that does not apply. Its warning says why."""

    method: str
    applicable: bool = False

    def heading(self) -> str:
        return f"{self.method}: no result"

    def rows(self) -> list[tuple[str, ...]]:
        return []


class Study(Frozen):
    """A checked study, ready to run.

    Attributes:
        models: The models that it could name.
        sources: For each input that comes from a survey, how the file was read.
    """

    title: str
    description: str
    problem: Problem
    analyses: Mapping[str, Analysis]
    models: Models
    sources: Mapping[str, str]

    def run(self, progress: bool = False, checkpoints: str | os.PathLike[str] | None = None) -> dict[str, Result]:
        """Each analysis's result, by name. One that does not apply is `Skipped`, unless none applies.

        After Ctrl-C the results so far are returned, and the rest are skipped.

        Args:
            checkpoints: A folder, in which each analysis that can keeps a checkpoint under its own name.
        """
        results: dict[str, Result] = {}
        for name, analysis in self.analyses.items():
            settings = {"problem": self.problem, **analysis.settings, "progress": progress}
            if checkpoints is not None:
                settings["checkpoint"] = Path(checkpoints) / f"{quote(name, safe='')}.checkpoint"
            try:
                if any(result.interrupted for result in results.values()):
                    raise KeyboardInterrupt
                taken = {key: value for key, value in settings.items() if key in hints(analysis.method)}
                results[name] = quietly(analysis.method)(**taken)
            except NotApplicableError as error:
                results[name] = Skipped(method=name, warnings=(str(error),))
            except InputError as error:
                raise InputError(f"analysis.{name}: {error}") from None
            except KeyboardInterrupt:
                if all(isinstance(result, Skipped) for result in results.values()):
                    raise
                results[name] = Skipped(method=name, warnings=(Interruption(f"interrupted: {name} has no result"),))
        if results and all(isinstance(result, Skipped) for result in results.values()):
            raise NotApplicableError("; ".join(f"analysis.{name}: {r.warnings[0]}" for name, r in results.items()))
        announce(self.warnings(results))
        return results

    def warnings(self, results: Mapping[str, Result]) -> list[str]:
        """Those of the problem and of these results, once each."""
        texts = [text for result in results.values() for text in result.warnings]
        return list(dict.fromkeys([*texts, *self.problem.warnings]))


def read_study(path: str | os.PathLike[str], models: Models | None = None) -> Study:
    """Read and check a TOML study, or the JSON that a run of one wrote.

    Args:
        models: Your own functions, by the names that the study's `model` may then use.
    """
    path = Path(path)
    text, _ = decode(read_bytes(path, MOST_BYTES), path)
    from_json = text.lstrip().startswith("{")
    try:
        table = json.loads(text) if from_json else tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid {'JSON' if from_json else 'TOML'}: {error}") from None
    if from_json and "results" in table:
        table = {key: table[key] for key in (*_HEAD, *_PROBLEM, *_SYSTEM) if key in table}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", GslopeWarning)  # the problem carries them
        return at(str(path), _study, table, path, models or {})


def _study(table: dict[str, Any], path: Path, models: Models) -> Study:
    if table.get("format", FORMAT) != FORMAT or isinstance(table.get("format"), bool):
        raise InputError(f"format = {table['format']!r} must be {FORMAT}; a higher one needs a newer gslope")
    builder = Builder(path.parent)
    analyses = conform(table.get("analysis", {}), Mapping, "analysis")
    known = catalogue.models() | dict(models)
    _check_keys(table, [*_HEAD, *(_SYSTEM if table.get("model") in get_args(Kind) else _PROBLEM)], "")
    chosen = {name: _analysis(builder, name, settings) for name, settings in analyses.items()}
    problem = (_system if table.get("model") in get_args(Kind) else _problem)(builder, table, known)
    if not chosen and problem.uncertain:
        usual = "probability_bounds" if problem.evidence else "monte_carlo"
        chosen[usual] = _analysis(builder, usual, {})
    return Study(
        title=conform(table.get("title", path.stem), str, "title"),
        description=conform(table.get("description", ""), str, "description").strip(),
        analyses=chosen,
        problem=problem,
        models=known,
        sources=builder.sources,
    )


def _check_keys(table: Mapping[str, Any], known: Sequence[str], place: str) -> None:
    for key in table:
        if key not in known:
            raise InputError(place + unknown("key", key, known))


def _problem(builder: Builder, table: Mapping[str, Any], models: Models, prefix: str = "") -> Problem:
    if "model" not in table or "inputs" not in table:
        raise InputError(f"a study needs an [{prefix}inputs] table and, above it, model = one of {', '.join(models)}")
    model = choose(models, table["model"], "model", f"{prefix}model")
    if is_model(model):
        inputs = builder.arguments(table["inputs"], model, f"{prefix}inputs")
    else:
        inputs = builder.value(conform(table["inputs"], Mapping, f"{prefix}inputs"), Any, f"{prefix}inputs")
    parts = model, inputs, _pairs(table.get("correlation", [])), table.get("threshold", 1.0)
    return at(prefix[:-1], Problem, *parts) if prefix else Problem(*parts)


def _system(builder: Builder, table: Mapping[str, Any], models: Models) -> System:
    mechanisms = {}
    for name, member in conform(table.get("mechanisms", {}), Mapping[str, Mapping], "mechanisms").items():
        _check_keys(member, _PROBLEM, f"mechanisms.{name}: ")
        mechanisms[name] = _problem(builder, member, models, f"mechanisms.{name}.")
    return System(mechanisms, table["model"], table.get("shared", ()), _pairs(table.get("correlation", [])))


def _pairs(entries: Any) -> dict[tuple[str, str], float]:
    pairs = {}
    for i, entry in enumerate(entries if isinstance(entries, list) else [entries]):
        if not isinstance(entry, dict) or set(entry) != {"between", "value"}:
            raise InputError(
                f'correlation.{i} must be a [[correlation]] table with between = ["first", "second"] and a value'
            )
        pair = conform(entry["between"], tuple[str, str], f"correlation.{i}.between")
        if pair in pairs:
            raise InputError(f"correlation.{i}: {pair[0]} and {pair[1]} are given twice; keep one")
        pairs[pair] = entry["value"]
    return pairs


def _analysis(builder: Builder, name: str, table: Any) -> Analysis:
    place = f"analysis.{name}"
    rest = dict(conform(table, Mapping, place))
    method = choose(catalogue.methods(), rest.pop("method", name), "method", place)
    parameters = inspect.signature(method).parameters
    defaults = {key: p.default for key, p in parameters.items() if p.default is not p.empty and key not in _SUPPLIED}
    settings = builder.arguments(rest, method, place, _SUPPLIED)
    if settings.get("checkpoint"):
        settings["checkpoint"] = builder.path(settings["checkpoint"], f"{place}.checkpoint")
    return Analysis(method=method, settings=defaults | settings)
