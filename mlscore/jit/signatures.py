"""The types of a kernel's arguments as JSON, so that it can be compiled before it is called."""

from pkgutil import resolve_name
from typing import Any

from numba import types

Described = str | list["Described"]


def described(kind: Any) -> Described:
    """Describe one of Numba's types, or a tuple of them."""
    if isinstance(kind, types.Array) and kind.aligned:
        return f"{kind.dtype} {kind.ndim} {kind.layout}" + " readonly" * (not kind.mutable)
    if isinstance(kind, types.BaseNamedTuple):
        home = f"{kind.instance_class.__module__}:{kind.instance_class.__qualname__}"
        return [home, *map(described, kind)]
    return ["", *map(described, kind)] if isinstance(kind, tuple | types.BaseTuple) else str(kind)


def numba_type(description: Described) -> Any:
    if isinstance(description, list):
        home, *members = description
        named = resolve_name(str(home)) if home else None
        return types.BaseTuple.from_types(list(map(numba_type, members)), named)
    number, *array = description.split()
    scalar = types.boolean if number == "bool" else getattr(types, number)
    return types.Array(scalar, int(array[0]), array[1], len(array) > 2) if array else scalar
