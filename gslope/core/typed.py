"""What a type checker sees of an input. At run time these add nothing, and `conform` does the checking."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias, TypeVar, runtime_checkable

T = TypeVar("T")


@runtime_checkable
class Frame(Protocol):
    """What gslope needs of a pandas DataFrame."""

    @property
    def columns(self) -> Any: ...
    @property
    def index(self) -> Any: ...
    def to_numpy(self) -> Any: ...


def is_frame(value: object) -> bool:
    return all(hasattr(type(value), name) for name in ("columns", "index", "to_numpy"))


if TYPE_CHECKING:
    import jax
    import numpy as np

    from gslope.core.record import Uncertain

    class Array(Protocol):
        @property
        def ndim(self) -> int: ...

    class Foreign(Protocol):
        @property
        def cdf(self) -> Any: ...

    One: TypeAlias = float | Array | Uncertain | Foreign

    # An argument is matched by its `__class__`, as by a union. Deriving from Any lets a model compute with it.
    class Amount(Any, Protocol):
        """A number, a list, an array or a tracer; in the inputs of a `Problem`, also a distribution."""

        @property  # type: ignore[misc]
        def __class__(self) -> type[One | Sequence[One | Sequence[One]]]: ...  # type: ignore[override]

    class IntOrKey(Any, Protocol):
        @property  # type: ignore[misc]
        def __class__(self) -> type[int | np.integer | np.ndarray | jax.Array]: ...

    #: A record such as a plane, or a distribution that yields one.
    OrUncertain: TypeAlias = T | Uncertain
else:
    Amount, IntOrKey = Any, int

    class OrUncertain:
        def __class_getitem__(cls, kind: type) -> type:
            return kind
