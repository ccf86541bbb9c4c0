"""What a kernel is made of: its own code, and the helpers and constants that the code names."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Iterator, Mapping
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

Function = Callable[..., Any]
_PACKAGE = __name__.partition(".")[0]


def inline(function: Function) -> Any:
    """A helper that is compiled into each kernel that calls it."""
    vars(function)["role"] = "inline"
    return function


def intrinsic(function: Function) -> Any:
    """A helper that writes machine instructions, as for Numba's decorator of this name."""
    vars(function)["role"] = "intrinsic"
    return function


def role_of(value: object) -> str | None:
    if isinstance(value, FunctionType):
        return vars(value).get("role")
    return "kernel" if isinstance(getattr(value, "function", None), FunctionType) else None


def rebound(
    function: Function, convert: Callable[[Any], Any], overrides: Mapping[str, Any]
) -> Function:
    """The same code, calling converted helpers, and with some global names overridden."""
    names = dict(function.__globals__)
    for name in _names_in(function.__code__):
        if role_of(names.get(name)):
            names[name] = convert(names[name])
    names.update(overrides)
    enclosed = (cell.cell_contents for cell in function.__closure__ or ())
    cells = tuple(CellType(convert(value) if role_of(value) else value) for value in enclosed)
    return FunctionType(function.__code__, names, None, function.__defaults__, cells)


def fingerprint(function: Function) -> bytes:
    """Changes with whatever the machine code is made from, in any file, and with nothing else."""
    return hashlib.sha256("\0".join(_described(function, [], set())).encode()).digest()


def _names_in(code: CodeType) -> list[str]:
    inner = (_names_in(item) for item in code.co_consts if isinstance(item, CodeType))
    return [*code.co_names, *(name for names in inner for name in names)]


def _described(value: Any, names: list[str], seen: set[int]) -> Iterator[str]:
    """`names` are those that the code under description uses, any of them on a module."""
    yield f"{type(value).__name__} {role_of(value)}"
    parts: list[Any] = []
    if role_of(value) == "kernel":
        parts = [value.function]
    elif isinstance(value, CodeType):
        parts = [value.co_code, value.co_argcount, value.co_names, value.co_consts]
    elif isinstance(value, tuple | list | frozenset):
        parts = sorted(value, key=repr) if isinstance(value, frozenset) else list(value)
    elif isinstance(value, ModuleType):
        yield value.__name__
        if _is_ours(value.__name__):
            members = (vars(value)[name] for name in names if name in vars(value))
            parts = [member for member in members if member is not value]
    elif isinstance(value, FunctionType | type):
        yield value.__qualname__
        if id(value) not in seen and (role_of(value) or not seen or _is_ours(value.__module__)):
            seen.add(id(value))
            names, parts = _contents(value)
    else:
        # NumPy's own text for an array leaves digits and entries out.
        yield repr((value.dtype, value.tolist()) if hasattr(value, "tolist") else value)
    yield str(len(parts))
    for part in parts:
        yield from _described(part, names, seen)


def _contents(value: FunctionType | type) -> tuple[list[str], list[Any]]:
    if isinstance(value, type):
        members = vars(value).items()
        return [], [x for name, x in members if callable(x) or not name.startswith("_" * 2)]
    names = _names_in(value.__code__)
    used = [value.__globals__[name] for name in names if name in value.__globals__]
    cells = [cell.cell_contents for cell in value.__closure__ or ()]
    return names, [value.__code__, value.__defaults__, *cells, *used]


def _is_ours(module: str) -> bool:
    return module.partition(".")[0] == _PACKAGE
