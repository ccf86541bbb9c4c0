"""Everything that a plugin may import from opsa-uq."""

import re as _re

import numpy as _np

from opsa_uq.errors import InputError, LimitError, Location, suggestion
from opsa_uq.formats.read.xml import read_xml
from opsa_uq.formats.spreadsheets.reading import read_table
from opsa_uq.formats.spreadsheets.writing import write_table
from opsa_uq.hooks.conformance import check_plugin
from opsa_uq.hooks.entry import EntryReader
from opsa_uq.hooks.extensions import Indicator, Reader, RiskTerms, Term, Writer
from opsa_uq.hooks.finite import FiniteStructure
from opsa_uq.hooks.moments import moments_of
from opsa_uq.hooks.specifications import hookimpl
from opsa_uq.hooks.uncertainty import Array, Context, Key, Kind, Modifier, Moments, Uncertainty
from opsa_uq.report.render import printable as _printable
from opsa_uq.report.sentences import figure as format_number
from opsa_uq.report.sentences import percent as format_percent
from opsa_uq.report.sentences import point_figure as format_point
from opsa_uq.report.sentences import span as format_range
from opsa_uq.report.wording import Wording
from opsa_uq.text_files import decode as decode_text
from opsa_uq.text_files import read_text

__all__ = [
    "Array",
    "Context",
    "EntryReader",
    "FiniteStructure",
    "Indicator",
    "InputError",
    "Key",
    "Kind",
    "LimitError",
    "Location",
    "Modifier",
    "Moments",
    "Reader",
    "RiskTerms",
    "Term",
    "Uncertainty",
    "Wording",
    "Writer",
    "check_plugin",
    "decode_text",
    "format_number",
    "format_percent",
    "format_point",
    "format_range",
    "hookimpl",
    "moments_of",
    "normal_score",
    "plain_text",
    "read_table",
    "read_text",
    "read_xml",
    "suggestion",
    "write_table",
]


def normal_score(level: Array) -> Array:
    """The standard normal quantile of each level, in a new array."""
    from opsa_uq.arithmetic.normal import scores

    return scores(_np.array(level, float, order="C").ravel()).reshape(_np.shape(level))


def plain_text(text: str) -> str:
    """With control characters, and others that XML cannot hold, spelled out as escapes."""
    return _re.sub(r"[\ud800-\udfff\ufffe\uffff]", lambda x: ascii(x[0])[1:-1], _printable(text))
