"""From a laboratory's file to a fit."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal

from gslope.core.errors import InputError
from gslope.core.quantities import Friction, Positive, Quantity
from gslope.core.record import conform_all, hints, show
from gslope.core.result import announce
from gslope.core.typed import Amount, Frame, is_frame
from gslope.formats.lab import StressUnit, read_tests
from gslope.formats.tables import FRAME
from gslope.learning.envelopes import (
    Regression,
    Scatter,
    ShearCriterion,
    Source,
    fit_shear,
    fit_triaxial,
    shear_fit,
    triaxial_fit,
)
from gslope.learning.families import Family, distribution_fit, fit_distribution
from gslope.learning.fits import Feels, Fit

_WHAT = {"shear": "direct shear tests", "triaxial": "triaxial tests", "column": "one column"}


def fit_tests(
    source: str | os.PathLike[str] | Frame,
    *,
    column: str | int | None = None,
    columns: Mapping[str, str | int] | None = None,
    where: Mapping[str, str | int] | None = None,
    unit: StressUnit | None = None,
    units: Literal["SI", "US"] = "SI",
    sheet: str | None = None,
    encoding: str | None = None,
    feels: Feels = "specimen",
    criterion: ShearCriterion | None = None,
    jcs: Positive | None = None,
    residual_friction: Friction | None = None,
    scale: Annotated[Amount, Quantity(1)] | None = None,
    scatter: Scatter | None = None,
    regression: Regression | None = None,
    gsi: Annotated[Amount, Quantity(0, 100)] | None = None,
    disturbance: Annotated[Amount, Quantity(0, 1)] | None = None,
    candidates: Sequence[Family] | None = None,
) -> Fit:
    """Read a text file, workbook or DataFrame, and give it to `fit_shear`, `fit_triaxial` or `fit_distribution`.

    The headers tell which. The arguments from `feels` on are those of these three.

    Args:
        column: Fit a distribution to this column, given by its header or by its number from 1.
        columns: Any whose headers are not known, by role: normal, shear, sigma3, sigma1, deviator or specimen.
        where: Keep the rows that have these values in these columns, such as {"rock": "granite"}.
        unit: Of the stresses, unless the headers state it.
        units: Stresses and unit weights whose unit is known are converted to these. Give `jcs` in kPa, or psf for US.
    """
    options = conform_all(fit_tests, {**locals(), "source": ""})
    if not (isinstance(source, str | os.PathLike) or is_frame(source)):
        raise InputError(f"source = {show(source)} must be the path of a file, or a DataFrame")
    found = fitted(**options | {"source": source})
    announce(found.warnings)
    return found


def fitted(source: Any, **given: Any) -> Fit:
    """`fit_tests`, for conformed arguments, and with no warning raised."""
    given = {name: value for name, value in given.items() if value is not None}
    columns = {**given.pop("columns", {}), **({"value": given.pop("column")} if "column" in given else {})}
    into: Any = "psf" if given.pop("units", "SI") == "US" else "kPa"
    how = given.pop("where", {}), given.pop("unit", None), into, given.pop("sheet", None), given.pop("encoding", None)
    tests = read_tests(source if is_frame(source) else Path(source), columns, *how)
    public: Any = {"shear": fit_shear, "triaxial": fit_triaxial, "column": fit_distribution}[tests.kind]
    known, values = Source(tests.unit, tests.reading, tests.warnings), dict(tests.columns)
    try:
        if extra := given.keys() - hints(public).keys():
            raise InputError(f"{', '.join(sorted(extra))} does not apply to {_WHAT[tests.kind]}")
        values = {"values": values["value"]} if tests.kind == "column" else values
        given = conform_all(public, {**values, **given, "specimens": tests.specimens})
        if tests.kind == "column":
            return distribution_fit(known, tests.name, **given)
        return (shear_fit if tests.kind == "shear" else triaxial_fit)(known, **given)
    except InputError as error:
        raise error.at(FRAME if is_frame(source) else str(source)) from None
