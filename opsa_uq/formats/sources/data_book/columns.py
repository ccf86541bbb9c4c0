"""Settles what a table's columns are where their headers do not, by looking at their cells.

A column that is still unknown after that is not used, and each row is checked for whether that is
safe.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence

from opsa_uq.errors import InputError, suggestion
from opsa_uq.formats.sources.data_book.headings import (
    EXPOSURE,
    STATISTIC,
    SYNONYMS,
    TIMES,
    UNIT,
    UNKNOWN,
    VARIANCE,
    Heading,
    squeezed,
    words_of,
)
from opsa_uq.formats.sources.data_book.kind_names import KindNames
from opsa_uq.formats.sources.data_book.numbers import is_number, readings
from opsa_uq.formats.sources.data_book.tables import BLANKS, Table
from opsa_uq.formats.sources.data_book.units import (
    SUGGESTED,
    Unit,
    has_time_or_scale,
    looks_like_unit,
    unit_of,
    units_of,
)

#: Words of headers whose columns only describe a row.
_DESCRIPTIVE = re.compile(
    r"notes?|comments?|remarks?|desc(ription)?|sources?|ref(erence)?s?|page|table|section|row|line"
    r"|rev(ision)?|version|date|years?|period|no|nr|id|index|item|rank|components|plants?|systems?"
    r"|train|room|location|building|elevation|fv|raw|rrw|birnbaum|importance|fussell|phase"
    r"|confidence|weight|share|cost"
)
#: Those of columns that would change the value by arithmetic.
_ARITHMETIC = re.compile(r"multipl\w*|mult|scaling|exponent|adjust\w*|correction|modifier|override")
#: Those of columns that may hold the value or its spread.
_STATISTICAL = re.compile(
    r"mean|median|value|estimate|prob\w*|rates?|lambda|freq\w*|unavail\w*|mttf|mtbf|ef|percentile"
)
_ABOUT_UNITS = re.compile(r"units?|basis|type|quantity|dimension|measure|per|model|base")
_ABOUT_KINDS = re.compile(r"type|pdf|law|family|model|form|uncertainty|unc")
_ABOUT_USE = re.compile(r"(in)?used?|active|included?|enabled|appl(y|ied)|valid")
_WITHDRAWN = re.compile(
    r"(deleted?|obsolete|superseded|retired|removed|withdrawn|inactive|do not use|not used)\b", re.I
)
#: Those of columns with a number that is like a value, but known to be another.
_OTHER_VALUE = re.compile(r"old|previous|original|former|model|current|beta|alpha|ccf")
#: Keys whose headers are everyday words, and which need numbers under them.
_EVERYDAY = ("mode", "lower", "upper", "location", "scale", "alpha", "beta", EXPOSURE, VARIANCE)
#: "Unit" as often means one of the plant's reactors.
_PLANT_UNIT = re.compile(
    r"((unit|u) ?)?(\d\d?|[abc]|i{1,3}|iv)( ?[/&,+] ?\d)*|both|all|common|shared"
)
_CAFTAS_OWN = re.compile(r"c|calc(type|method)|factor|units?|type|typecode|tc|para?m1.*")
_CAFTAS_SPREAD = re.compile(r"para?m2(\(ef\))?")
_RUNNING = ("running", "run", "standby", "time", "operating", "time-related", "time related")


def _has(pattern: re.Pattern[str], heading: Heading) -> bool:
    return any(map(pattern.fullmatch, words_of(heading.text)))


def _column_name(column: int) -> str:
    return f"column {column + 1}"


def _filled_columns(table: Table) -> list[list[str]]:
    """Each column's cells that are not empty. One stray cell can make a table very wide."""
    columns: list[list[str]] = [[] for _ in table.headings]
    for row in table.rows:
        for column, cell in enumerate(row.cells):
            if cell:
                columns[column].append(cell)
    return columns


def settle_columns(table: Table, kinds: KindNames) -> list[str]:
    """Give keys to the columns that their cells give away. Returns the others, for a warning."""
    headings = table.headings
    width = max((len(row.cells) for row in table.rows), default=0)
    headings += [Heading(UNKNOWN, "")] * (width - len(headings))
    _settle_caftas(headings)
    unused, filled = [], _filled_columns(table)
    keys, keys_so_far, is_rounded = Counter(heading.key for heading in headings), set(), False
    for column, heading in enumerate(headings):
        cells = [cell for cell in filled[column] if cell.casefold() not in BLANKS]
        key = UNKNOWN if _means_something_else(heading, cells, keys) else heading.key
        # The NRC's tables of 2007 give a distribution, and then give it again rounded.
        is_rounded = is_rounded or heading.stage == "rounded"
        if is_rounded and heading.key != UNKNOWN and heading.key in keys_so_far:
            key = "note"
        elif key == UNKNOWN and cells:
            key = _key_from_cells(heading, cells, kinds, keys["kind"] > 0)
        keys[heading.key] -= 1
        keys[key] += 1
        keys_so_far.add(key)
        text = heading.text or _column_name(column)
        headings[column] = heading._replace(key=key, text=text)
        if heading.key == UNIT and any(map(unit_of, cells)):
            # Among real units, a cell that is not understood is one too.
            headings[column] = headings[column]._replace(quantity="rate")
        if key == UNKNOWN and heading.text:
            hint = suggestion(heading.text, ("name", *(k for k in SYNONYMS if k[0] != "(")))
            unused.append(f"'{text}' ({hint.removeprefix('; ')})" if hint else f"'{text}'")
        elif key == UNKNOWN and cells:
            unused.append(f"{text} (no header)")
    return unused


def _settle_caftas(headings: list[Heading]) -> None:
    """In CAFTA's table of basic events, the probability is the result of the other columns.

    C is the formula, FACTOR its time or multiplier, and UNITS the unit of that, not of the result.
    """
    texts = [squeezed(heading.text) for heading in headings]
    results = [h for h in headings if h.key == "estimate" and h.quantity == "probability"]
    if not results or "factor" not in texts or not {"c", "calctype", "calcmethod"} & {*texts}:
        return
    for column, (heading, text) in enumerate(zip(headings, texts, strict=True)):
        if _CAFTAS_SPREAD.fullmatch(text):
            headings[column] = Heading("error-factor", heading.text)
        elif _CAFTAS_OWN.fullmatch(text) or heading.quantity == "rate":
            headings[column] = Heading("label", heading.text)


def _means_something_else(heading: Heading, cells: list[str], keys: Counter[str]) -> bool:
    if squeezed(heading.text) == "events":
        return keys["failures"] > 1 or not any(keys[x] for x in ("demands", "hours", EXPOSURE))
    if squeezed(heading.text) in ("a", "b", "t", "time", "mission"):
        return bool(cells) and not any(map(is_number, cells))
    has_digits = any(re.search(r"\d|^[=#]", cell) for cell in cells)
    return heading.key in (*_EVERYDAY, *TIMES) and bool(cells) and not has_digits


def _key_from_cells(heading: Heading, cells: list[str], kinds: KindNames, has_kind: bool) -> str:
    texts = set(map(str, cells))
    if {text.casefold() for text in texts} <= {"mean", "median"}:
        return STATISTIC
    units = {text: unit for text in texts if (unit := unit_of(text)) and unit.per}
    is_about_units = _has(_ABOUT_UNITS, heading) or not heading.text
    if units and (is_about_units or units.keys() == texts):
        # Single capitals are as often trains, or yes and no.
        telling = [text for text in units if len(text) > 1 or text in ("d", "h")]
        if telling or texts == {"D", "H"} or (is_about_units and units.keys() == texts):
            return UNIT
    if any(not unit.is_bare and re.search(r"per|/", text) for text, unit in units.items()):
        return UNIT
    named = {text for text in texts if kinds.find(text)}
    telling = [t for t in named if len(t) > 1 and t.casefold() not in ("none", "fixed", "normal")]
    if _has(_ABOUT_UNITS, heading) and any(text.casefold() in _RUNNING[:1] for text in texts):
        return UNIT
    if has_kind or not named:
        return UNKNOWN
    if _has(_ABOUT_KINDS, heading):
        return "kind" if telling or named == texts else UNKNOWN
    return "kind" if telling and named == texts else UNKNOWN


def unnamed_tables(table: Table) -> Iterator[str]:
    """Runs of unknown columns that an empty column sets apart, and whose rows are their own."""
    first = None
    columns = _filled_columns(table)
    names = table.column("name") or 0
    for at, heading in enumerate(table.headings):
        if heading.text == _column_name(at) and not any(columns[at]) and at > names:
            first = at + 1
        elif heading.key != UNKNOWN:
            first = None
    if first is not None and sum(map(any, columns[first:])) > 1:
        cells = [h.text for h in table.headings[first:] if not h.text.startswith("column ")]
        cells = cells or [cell for column in columns[first:] for cell in column]
        yield f"columns {first + 1} to {len(columns)}, which start with '{cells[0][:40]}'"


def unit_in_cell(
    heading: Heading, cell: str, fits_model: bool, warn: Callable[[str], None]
) -> Unit:
    """The unit that a cell in a column of units states, if it states one.

    One that is not understood is taken for the model's own if the row's value `fits_model`,
    unless it does more to a time or a scale, as in per hour and foot.
    """
    if _PLANT_UNIT.fullmatch(cell.casefold()):
        return Unit()
    if len(units := units_of(cell)) == 1:
        return units[0]
    if cell.casefold() in _RUNNING:
        return SUGGESTED["rate"]._replace(text=cell, is_firm=False)
    if (looks_like_unit(cell) or heading.quantity) and fits_model and not has_time_or_scale(cell):
        warn(
            f"the unit '{cell[:40]}' in the column '{heading.text}' is not understood; going by "
            "the value, it was taken for the model's own"
        )
        return Unit()
    if looks_like_unit(cell) or heading.quantity:
        raise InputError(
            f"the unit '{cell}' in the column '{heading.text}' is not understood; write it like "
            "'per demand', 'per hour', 'per year' or '1E-6/h'"
        )
    if squeezed(heading.text).startswith("unit"):
        warn(
            f"'{cell}' in the column '{heading.text}' is no unit that is known, and was not applied"
        )
    return Unit()


def check_unused_cells(
    cells: Sequence[tuple[Heading, str]],
    has_value: bool,
    model_value: float | None,
    warn: Callable[[str], None],
) -> None:
    """Refuse or warn where a cell in an unknown column could change what its row means."""
    for heading, cell in cells:
        is_off = cell.casefold() in ("no", "n", "false", "0")
        if _WITHDRAWN.match(cell) or (is_off and _ABOUT_USE.fullmatch(squeezed(heading.text))):
            warn(f"the row is used, though the column '{heading.text}' says '{cell[:40]}'")
            continue
        words = words_of(heading.text)
        is_statistical = _has(_STATISTICAL, heading)
        is_described = _has(_DESCRIPTIVE, heading) and not is_statistical
        if not is_number(cell) or is_described or not words or words[0] in ("note", "notes"):
            continue
        value = min(readings(cell).values(), default=0.5)
        advice = "if it is only a remark, start its header with 'Note'"
        if _has(_ARITHMETIC, heading) or words in (["factor"], ["scale", "factor"]):
            if value != (0 if "exponent" in words else 1):
                raise InputError(
                    f"the column '{heading.text}' is not applied, and would change the value; "
                    f"work it into the value or, {advice}"
                )
        elif value in (0, model_value):
            continue
        elif not (has_value or _has(_OTHER_VALUE, heading)) and (is_statistical or 0 < value < 1):
            raise InputError(
                f"the column '{heading.text}' is not understood, and may hold the value that this "
                f"row lacks; head it 'Mean', 'Median' or 'Estimate' or, {advice}"
            )
        else:
            warn(
                f"the number in the column '{heading.text}' is not understood or applied; "
                f"check that the row is right without it or, {advice}"
            )
