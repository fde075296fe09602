"""The door that every method shares: checked settings, float64, and the problem's warnings on the result."""

import contextlib
import contextvars
import dataclasses
import functools
import inspect
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any, NamedTuple, ParamSpec, TypeVar

import jax

from gslope.core.errors import InputError, NotApplicableError, for_each
from gslope.core.internals import eagerly
from gslope.core.precision import in_host_float64, is_traced
from gslope.core.progress import activity
from gslope.core.record import conform_all, hints, quantities, single
from gslope.core.result import Result, announce
from gslope.core.signatures import readable
from gslope.engine import pooling
from gslope.engine.black_box import BlackBox
from gslope.engine.cluster import leads
from gslope.engine.parallel import meanwhile
from gslope.engine.problem import Problem
from gslope.engine.reservations import glance, glimpse, glimpsed, notable, twin_of
from gslope.mechanics.model import declared
from gslope.numerics import binomial

P = ParamSpec("P")
R = TypeVar("R", bound=Result)

_MANY_SEARCHES, _MANY_CUTS = 20_000, 100_000
_KERNELS = {"monte_carlo": "pof", "pof_gradient": "pof", "fosm": "fosm", "form": "form", "form_batch": "form"}
_depth = contextvars.ContextVar("methods", default=0)


class Traits(NamedTuple):
    """What a method declares of itself. The parameters of its functions are named after the method's own.

    Attributes:
        inputs: The settings that become inputs of a problem, and so may be uncertain.
        evidence: It takes problems that hold evidence.
        checks: Each raises `InputError` at a fault. They are made before it runs, and when a study is read.
        needs: Raises `NotApplicableError` if the method is known beforehand not to serve the problem.
        draws: Roughly the least number of evaluations of the model.
        weighs: It counts what the problem sets aside for itself. Otherwise that is done for it, with few draws.
        subject: The setting that takes a study's problem.
        pooled: A pool of surfaces serves it. If not, a model that searches does so in every draw.
    """

    inputs: Collection[str] = ()
    evidence: bool = False
    checks: Collection[Callable[..., object]] = ()
    needs: Callable[..., object] = lambda: None
    draws: Callable[..., int] = lambda samples: samples
    weighs: bool = False
    subject: str = "problem"
    pooled: bool = True


def method_with(**traits: Any) -> Callable[[Callable[P, R]], Callable[P, R]]:
    """`method`, with `Traits`."""
    return functools.partial(method, **traits)


def method(function: Callable[P, R], **traits: Any) -> Callable[P, R]:
    """Make a method of a function that takes a `Problem` and annotated settings, and returns a `Result`."""

    def settled(args: tuple[Any, ...], kwargs: dict[str, Any]) -> dict[str, Any]:
        names = list(inspect.signature(function).parameters)
        if len(args) > len(names) or set(names[: len(args)]) & set(kwargs):
            raise InputError(f"{function.__name__} takes each of {', '.join(names)} at most once")
        if is_traced((args, kwargs)):
            kernel = _KERNELS.get(function.__name__, "pof, fosm or form")
            raise NotApplicableError(
                f"{function.__name__} works on the host, so it cannot take values that jit, vmap or grad is tracing. "
                f"Use gslope.pure.{kernel}"
            )
        settings = conform_all(function, dict(zip(names, args, strict=False)) | kwargs, "setting")
        settings = {k: v.checked() if isinstance(v, Problem) else in_host_float64(v) for k, v in settings.items()}
        settings = _as_run(call, settings)
        check_settings(call, settings)
        check_applies(call, settings)
        return settings

    def run(settings: dict[str, Any]) -> R:
        boxes = _black_boxes(settings.get("problem"))
        before = [box.errors for box in boxes]
        shown = bool(settings.get("progress")) and leads()
        depth, audits = _depth.set(_depth.get() + 1), list[pooling.Audit]()
        watch = pooling.used.set(audits)
        try:
            with activity(function.__name__, shown), on_the_host():
                unweighed = outermost() and "problem" in settings and not _traits(call).weighs
                problem = settings.get("problem")
                with meanwhile(
                    outermost() and problem is not None and problem.brisk and not glimpsed(problem)
                ) as start:
                    # These are remembered on the problem, and asked for again below.
                    start(lambda: problem and (problem.warnings, unweighed and glimpse(problem)))
                    start(lambda: problem and problem.pooled and twin_of(problem, lightly=True))
                    result = function(**settings)  # type: ignore[call-arg]
        finally:
            _depth.reset(depth)
            pooling.used.reset(watch)
        if audits:
            if (outer := pooling.used.get()) is not None:
                outer.extend(audits)
            result = _with_audit(result, max(audits, key=lambda audit: audit.excess))
        inherited = [text for value in settings.values() if isinstance(value, Problem) for text in value.warnings]
        raised = [(box.errors - old, box.last_error) for box, old in zip(boxes, before, strict=True)]
        inherited += [
            f"the black box raised at {n:,} points, last with {text}" for n, text in raised if n and not _depth.get()
        ]
        more = glance(settings["problem"]) if unweighed and not result.interrupted else ()
        return dataclasses.replace(
            result,
            reservations=(*result.reservations, *more),
            listed=next((value.listed for value in settings.values() if isinstance(value, Problem)), ()),
            warnings=tuple(dict.fromkeys([*inherited, *result.warnings, *notable(more)])),
        )

    @functools.wraps(function)
    def call(*args: P.args, **kwargs: P.kwargs) -> R:
        settings = settled(args, kwargs)
        announce(delays(call, settings))
        result = run(settings)
        announce(result.warnings)
        return result

    vars(call).update(
        quietly=lambda *args, **kwargs: run(settled(args, kwargs)),
        traits=Traits(**traits),
        __signature__=readable(function),
    )
    return call


@contextlib.contextmanager
def on_the_host() -> Iterator[None]:
    """The setting in which every method works."""
    with eagerly(), jax.enable_x64(True), jax.set_mesh(None), binomial.minding_tables():
        yield


def _with_audit(result: R, audit: pooling.Audit) -> R:
    """The note is left to the method that was asked for."""
    return dataclasses.replace(
        result.widened(audit.widened), warnings=(*result.warnings, *[audit.note()] * (not _depth.get()))
    )


def _black_boxes(problem: Problem | None) -> list[BlackBox]:
    members = getattr(problem, "mechanisms", {"": problem} if problem else {})
    return [each.model for each in members.values() if isinstance(each.model, BlackBox)]


def outermost() -> bool:
    """Whether the running method was asked for itself. One that serves another leaves the reservations to that."""
    return _depth.get() == 1


def is_method(function: object) -> bool:
    return hasattr(function, "quietly")


def quietly(function: Callable[P, R]) -> Callable[P, R]:
    """A method whose warnings are carried but not raised: for another that is built on it."""
    return function.quietly  # type: ignore[attr-defined]


def check_settings(function: Callable[..., Any], settings: Mapping[str, Any]) -> None:
    """Find the faults in a method's conformed settings, without running it."""
    for key in (key for key in settings if key not in _traits(function).inputs):
        for name, number, _ in quantities(settings[key], hints(function)[key], key):
            single(number, name)
    for_each(lambda check: _ask(check, function, settings), _traits(function).checks)


def check_applies(function: Callable[..., Any], settings: Mapping[str, Any]) -> None:
    """Raise `NotApplicableError` if that much is known without running the method."""
    if isinstance(problem := settings.get(subject_of(function)), Problem) and not _traits(function).evidence:
        problem.refuse_evidence(function.__name__)
    _ask(_traits(function).needs, function, _as_run(function, settings))


def subject_of(function: Callable[..., Any]) -> str:
    return _traits(function).subject


def least_draws(function: Callable[..., Any], settings: Mapping[str, Any]) -> int:
    return _ask(_traits(function).draws, function, settings) or 0


def delays(function: Callable[..., Any], settings: Mapping[str, Any]) -> list[str]:
    """What to say beforehand of a run that would otherwise seem to hang."""
    problem = _as_run(function, settings).get("problem")
    if problem and problem.slow and problem.uncertain:
        cause, many = "searches afresh", _MANY_SEARCHES
    elif problem and problem.pooled and declared(problem.model).sketch(problem.inputs):
        cause, many = "cuts every surface of its pool afresh", _MANY_CUTS
    else:
        return []
    if (draws := least_draws(function, settings)) < many:
        return []
    return [
        f"{function.__name__} can take hours: the model {cause} each time, and is run some {draws:,} times or more. To "
        "shorten it, lower samples or fix the surface"
    ]


def _as_run(function: Callable[..., Any], settings: Mapping[str, Any]) -> dict[str, Any]:
    """With the precision that the problem needs, and without a pool that cannot serve."""
    problem, changes = settings.get("problem"), dict[str, Any]()
    if (
        problem
        and "precision" in inspect.signature(function).parameters
        and problem.precision_for("float32") != "float32"
    ):
        changes["precision"] = "float64"
    if problem and problem.pooled and not _traits(function).pooled:
        changes["problem"] = problem.replace({"pool": False})
    return {**settings, **changes}


def _traits(function: Any) -> Traits:
    return function.traits


def _ask(trait: Callable[..., Any], function: Callable[..., Any], settings: Mapping[str, Any]) -> Any:
    """Call a trait with the settings that it names, or give None if one of them is lacking."""
    parameters = inspect.signature(function).parameters
    given = {name: p.default for name, p in parameters.items() if p.default is not p.empty} | dict(settings)
    needs = inspect.signature(trait).parameters
    return trait(**{name: given[name] for name in needs}) if needs.keys() <= given.keys() else None
