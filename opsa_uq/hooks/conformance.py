"""The check that a plugin keeps its contracts. Authors run it from their own tests."""

from __future__ import annotations

import copy
import io
import math
import operator
import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from opsa_uq.errors import InputError, LimitError
from opsa_uq.hooks.extensions import Indicator, Reader, RiskTerms, Writer
from opsa_uq.hooks.properties import check_uncertainty, require
from opsa_uq.hooks.registry import installed
from opsa_uq.hooks.uncertainty import Context, Kind, Modifier, Uncertainty

_MODEL_VALUE = 0.01
_ENDS = {"lower": 1.2e-4, "upper": 3.1e-4}
_DOCUMENT = {
    "format": 1,
    "command": "evaluate",
    "results": [
        {
            "target": "TOP",
            "quantity": "probability",
            "point": 2.2e-4,
            "mean": _ENDS,
            "quantiles": [{"level": 0.95, "lower": 2.1e-4, "upper": 4.4e-4}],
            "exceedance": [{"threshold": 4e-4, "belief": 0.0, "plausibility": 0.11}],
            "method": {
                "name": "independent",
                "sampled": True,
                "samples": 10000,
                "standard_error": {"lower": 2e-7, "upper": 3e-7},
                "attained": _ENDS,
            },
        }
    ],
    "warnings": [],
    "provenance": {},
}


def check_plugin(module: object) -> None:
    """Raise `AssertionError`, listing every fault, unless the plugin keeps its contracts.

    Each kind is tested on its `examples`. The plugin need not be installed.
    """
    try:
        provided = list(installed().provided_by(module))
    except Exception as error:  # A stranger's code may raise anything.
        raise AssertionError(f"the plugin does not load: {error}") from error
    require(bool(provided), "the plugin provides nothing; is each hook marked with @hookimpl?")
    kinds = {kind.name: kind for kind in installed().kinds}
    kinds |= {item.name: item for _, item in provided if isinstance(item, Kind)}
    checks: dict[type, Callable[[Any], None]] = {
        Kind: lambda kind: _check_kind(kind, kinds),
        Modifier: _check_modifier,
        Reader: _check_reader,
        Writer: _check_writer,
        Indicator: _check_indicator,
    }
    faults, seen = [], set()
    for catalogue, item in provided:
        name = item.extension if isinstance(item, Writer) else item.name
        label = f"the {catalogue.noun} '{name}'"
        try:
            require(label not in seen, "it is provided twice")
            checks[catalogue.item_type](item)
            described = item.key if isinstance(item, Modifier) else item
            require(bool(described.description), "it has no description")
        except Exception as error:
            faults.append(f"{label}: {_cause(error)}")
        seen.add(label)
    require(not faults, "\n".join(faults))


def _cause(error: Exception) -> str:
    return str(error) if isinstance(error, AssertionError) else f"{type(error).__name__}: {error}"


def _check_kind(kind: Kind, kinds: Mapping[str, Kind]) -> None:
    require(bool(kind.examples), "it has no examples to test")
    reserved = sorted({"name", "kind", "group", "shared", "weight"} & set(kind.keys))
    require(not reserved, f"its keys {reserved} have a meaning in every entry")
    for example in kind.examples:
        try:
            entry = {**example, "kind": kind.name}
            check_uncertainty(_build(entry, kinds, "probability"))
        except Exception as error:
            raise AssertionError(f"for {dict(example)}, {_cause(error)}") from error


def _build(entry: Mapping[str, Any], kinds: Mapping[str, Kind], quantity: Any) -> Uncertainty:
    kind = kinds[entry["kind"]]
    values = {key: value for key, value in entry.items() if key != "kind"}
    for key, value in values.items():
        require(key in kind.keys, f"the key '{key}' is not declared")
        if kind.keys[key].two_level and isinstance(value, Mapping):
            values[key] = _build(value, kinds, "value")
    context = Context(
        name="example",
        quantity=quantity,
        model_value=_MODEL_VALUE if quantity == "probability" else None,
        warn=lambda message: None,
        note=lambda message: None,
        build=lambda nested: _build(nested, kinds, quantity),
    )
    return kind.build(values, context)


def _check_modifier(modifier: Modifier) -> None:
    require(callable(modifier.apply), "`apply` is not callable")


def _check_extension(extension: str) -> None:
    require(
        extension.startswith(".") and extension == extension.lower(),
        f"the ending '{extension}' must be in lower case, with its dot",
    )


def _check_reader(reader: Reader) -> None:
    require(bool(reader.extensions), "it has no file endings")
    for extension in reader.extensions:
        _check_extension(extension)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"model{reader.extensions[0]}")
        for content in (b"", b"\xff\x00\x81 <{ not a model\n"):
            path.write_bytes(content)
            try:
                if reader.accepts is not None:
                    reader.accepts(path)
                roots = reader.read([path], lambda message: None)
            except (InputError, LimitError):
                continue
            except Exception as error:
                raise AssertionError(
                    f"a bad file must raise InputError, not {_cause(error)}"
                ) from error
            require(not content, "it accepted a file of random bytes")
            require(all(root.tag == "opsa-mef" for _, root in roots), "a root is not <opsa-mef>")


def _check_writer(writer: Writer) -> None:
    _check_extension(writer.extension)
    # A writer that explains needs parts of the document that only a real analysis gives.
    if writer.explains or "evaluate" not in (writer.commands or ("evaluate",)):
        return
    document, stream = copy.deepcopy(_DOCUMENT), io.BytesIO()
    writer.write(document, stream)
    require(not stream.closed, "it closed the stream")
    require(bool(stream.getvalue()), "it wrote nothing")
    require(document == _DOCUMENT, "it changed the document, which other writers share")


def _lifted(function: Callable[[float, float], float], swap: bool = False) -> Any:
    def method(self: _Number, other: _Number | float) -> _Number:
        value = other.value if isinstance(other, _Number) else other
        return _Number(function(value, self.value) if swap else function(self.value, value))

    return method


class _Number:
    """A `Term` at one point, with no operation that the protocol lacks."""

    def __init__(self, value: float) -> None:
        self.value = value

    __add__ = __radd__ = _lifted(operator.add)
    __mul__ = __rmul__ = _lifted(operator.mul)
    __sub__, __rsub__ = _lifted(operator.sub), _lifted(operator.sub, swap=True)
    __truediv__, __rtruediv__ = _lifted(operator.truediv), _lifted(operator.truediv, swap=True)

    def __neg__(self) -> _Number:
        return _Number(-self.value)

    def also(self, other: Any) -> _Number:
        require(
            math.isclose(self.value, other.value, rel_tol=1e-9),
            f"`also` joins different quantities, {self.value:g} and {other.value:g}",
        )
        return self


def _check_indicator(indicator: Indicator) -> None:
    for probability, failed, working in ((0.01, 0.3, 0.002), (0.4, 0.05, 0.2)):
        terms = RiskTerms(
            baseline=_Number(probability * failed + (1 - probability) * working),
            failed=_Number(failed),
            working=_Number(working),
            difference=_Number(failed - working),
            increase=_Number((1 - probability) * (failed - working)),
            decrease=_Number(probability * (failed - working)),
            probability=_Number(probability),
        )
        result = indicator.formula(terms)
        require(isinstance(result, _Number), "its formula must return a term")
