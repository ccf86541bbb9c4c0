"""Lets NumPy's and pandas' numbers and arrays stand wherever Python's numbers and lists do."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])


def plain_value(value: Any) -> Any:
    if hasattr(value, "tolist"):
        return value.tolist()
    if type(value) in (list, tuple):
        return type(value)(map(plain_value, value))
    if isinstance(value, dict):
        return {plain_value(key): plain_value(item) for key, item in value.items()}
    return value


def with_plain_arguments(function: Function) -> Function:
    @functools.wraps(function)
    def call(*args: Any, **keywords: Any) -> Any:
        return function(*plain_value(args), **plain_value(keywords))

    return cast(Function, call)
