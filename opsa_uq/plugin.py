"""Everything that a plugin may import from opsa-uq."""

from opsa_uq.errors import InputError, LimitError, Location, suggestion
from opsa_uq.hooks.conformance import check_plugin
from opsa_uq.hooks.entry import EntryReader
from opsa_uq.hooks.extensions import Indicator, Reader, RiskTerms, Term, Writer
from opsa_uq.hooks.finite import FiniteStructure
from opsa_uq.hooks.specifications import hookimpl
from opsa_uq.hooks.uncertainty import Array, Context, Key, Kind, Modifier, Uncertainty
from opsa_uq.read.tables import read_table
from opsa_uq.read.text import read_text
from opsa_uq.read.xml import read_xml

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
    "Reader",
    "RiskTerms",
    "Term",
    "Uncertainty",
    "Writer",
    "check_plugin",
    "hookimpl",
    "read_table",
    "read_text",
    "read_xml",
    "suggestion",
]
