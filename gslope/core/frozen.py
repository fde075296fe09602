"""A dictionary that cannot be changed."""

from typing import Any, NoReturn, TypeVar

import jax

K = TypeVar("K")
V = TypeVar("V")


class FrozenDict(dict[K, V]):
    """A real `dict`, so that pandas, JSON and `dataclasses.asdict` know it. As a pytree it keeps its keys' order.

    ``copy()`` and ``|`` give an ordinary dictionary.
    """

    __slots__ = ()

    def _refuse(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise TypeError("this mapping cannot be changed; dict(mapping) gives a copy that can")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (dict(self),)


jax.tree_util.register_pytree_with_keys(
    FrozenDict,
    lambda table: ([(jax.tree_util.DictKey(key), value) for key, value in table.items()], tuple(table)),
    lambda keys, values: FrozenDict(zip(keys, values, strict=True)),
)
