"""Gathers a table's rows into cut sets: one to a row, or one event a row under each."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Sequence, Set

from opsa_uq.plugin import InputError, Location
from opsa_uq_cutset_lists import headers
from opsa_uq_cutset_lists.events import EventReader, Listed
from opsa_uq_cutset_lists.gates import JOINED, PARTIAL, CutSet
from opsa_uq_cutset_lists.headers import FILLERS, FRACTION, Header, Row, columns, is_figure

_TOTAL = re.compile(r"(grand |sub-?)?(total|sum)s?:?", re.IGNORECASE)
#: SAPHIRE's row above each target's cut sets.
_SUMMARY = re.compile(
    r"(?:(?:displaying|showing) )?(\d[\d,]*)(?: of (\d[\d,]*))? cut ?sets?\b\W*"
    r"(?:(\d[\d,]*) original)?.*",
    re.IGNORECASE,
)
_LABEL = re.compile(r"(m?cs|cut ?set|#)[-_ ]?\d+", re.IGNORECASE)
_WORD = re.compile(r"(?!inf)[/~]?[^\W\d]\S*")
_REMARK = re.compile(r"#\s+\S|```")
_DATA_BOOK = re.compile(r"name|kind|(basic)?event(name)?|mean|estimate|ef|errorfactor|lower|upper")
#: Headers of columns whose events belong to the cut set.
_FACTOR = re.compile(r"initiat(or|ingevent)|ie|recovery(event)?")
_SUCCESS = re.compile(r"success|succeeds|works|working|not|complement(ed)?|negated?|/", re.I)


class Table:
    def __init__(self, file: str, defined: Set[str], warn: Callable[[str], None]) -> None:
        self._file = file
        self._defined = defined
        self._warn = warn
        self._events = EventReader(file, defined, warn)
        #: Those of a column of initiating events, with the first line of each.
        self.initiators: dict[str, int] = {}

    def cut_sets(self, rows: Sequence[Row], place: int | None) -> list[tuple[str, CutSet]]:
        """Each cut set beside its target's name, or "". The header is at `place`."""
        if place:
            self._warn(f"{self._at(rows[place])}: the rows above this header are not used")
        rows = [row for row in rows[place or 0 :] if not _REMARK.match(row.cell(0))]
        self._warn_of_looks(rows)
        if place is None:
            return self._read(self._plain(rows), one_event_a_cell=False)
        found: list[tuple[str, CutSet]] = []
        sections: list[list[Row]] = []
        for row in rows:
            if not sections:
                sections.append([row])
            elif row.cells != sections[-1][0].cells:
                is_second = len(sections[-1]) == 1
                if not is_second and headers.is_another_header(row, self._defined):
                    sections.append([])
                sections[-1].append(row)
        for first, *body in sections:
            titles = headers.second_line(first, body[0], self._defined) if body else None
            if titles is not None:
                body = [row for row in body if row.cells != body[0].cells]
            found += self._headed(first, titles or first.cells, body)
        return found

    def _at(self, row: Row) -> Location:
        return Location(self._file, row.number)

    def _error(self, cause: str, row: Row) -> InputError:
        return InputError(cause, self._at(row))

    def _read(self, listed: list[Listed], one_event_a_cell: bool) -> list[tuple[str, CutSet]]:
        cut_sets = self._events.cut_sets(listed, one_event_a_cell)
        return [(x.target, cut_set) for x, cut_set in zip(listed, cut_sets, strict=True)]

    def _warn_of_looks(self, rows: Sequence[Row]) -> None:
        doubts: dict[str, list[int]] = {}
        for row in rows if rows and rows[0].sheet else ():
            looks = [row.look(column) for column in range(len(row.cells))]
            for doubt, holds in (
                ("are hidden, and were still read", any(x.in_hidden_row for x in looks)),
                ("are struck through, and were still read", any(x.struck for x in looks)),
                (
                    "have a raised or struck part, which was left out",
                    any(x.left_out for x in looks),
                ),
            ):
                if holds:
                    doubts.setdefault(doubt, []).append(row.number)
        for doubt, numbers in doubts.items():
            shown = ", ".join(map(str, numbers[:5])) + ", ..." * (len(numbers) > 5)
            self._warn(f"{self._file}: these rows {doubt}: {shown}")

    def _summary(self, row: Row) -> re.Match[str] | None:
        cells = (cell for cell in row.cells if "ut" in cell.lower() and cell not in self._defined)
        return next(filter(None, map(_SUMMARY.fullmatch, cells)), None)

    def _is_total(self, row: Row, target: int | None = None) -> bool:
        cells = (cell for n, cell in enumerate(row.cells) if n != target)
        return any(_TOTAL.fullmatch(cell) and cell not in self._defined for cell in cells)

    def _headed(self, top: Row, titles: Sequence[str], body: list[Row]) -> list[tuple[str, CutSet]]:
        if not body:
            return []
        target = next(iter(columns(headers.keys_of(titles), headers.TARGET)), None)
        data = [row for row in body if not (self._summary(row) or self._is_total(row, target))]
        header = headers.aligned(titles, data)
        own = self._settle_events(header, top, data)
        self._check_other_columns(header, top, data)
        groups = self._groups(header, body)
        listed = [Listed(name, rows[0].number, self._cells(header, rows)) for name, rows in groups]
        is_single = all(
            headers.NUMBERED.fullmatch(k) or headers.ONE_EVENT.fullmatch(k) for k in own
        )
        found = self._read(listed, one_event_a_cell=is_single)
        for column in (n for n in header.measures if header.keys[n].endswith(("order", "size"))):
            for (_, rows), (_, cut_set) in zip(groups, found, strict=True):
                order = rows[0].cell(column)
                # A common-cause event, written "[A B]", may count for each of its members.
                size = sum(len(literal.name.split()) for literal in cut_set.literals)
                if order.isdecimal() and int(order) > size:
                    raise self._error(
                        f"this cut set is said to have {order} events, but has "
                        f"{len(cut_set.literals)}",
                        rows[0],
                    )
        return found

    def _settle_events(self, header: Header, top: Row, rows: Sequence[Row]) -> list[str]:
        """Add the columns that a cut set runs on into. Returns the keys of those with a title."""
        events = header.events
        own = [header.keys[column] for column in events]
        if len(set(own)) < len(own) and (
            events[-1] - events[0] >= len(events) and not headers.ONE_EVENT.fullmatch(own[0])
        ):
            raise self._error("a second list stands beside the first; put one under the other", top)
        width = max((len(row.cells) for row in rows), default=0)
        while (after := events[-1] + 1) < width and not header.title(after):
            if not any(row.cell(after) for row in rows):
                break
            events.append(after)
        for column in columns(header.keys, _FACTOR):
            names = {row.cell(column) for row in rows} - {*FILLERS}
            is_start = not header.keys[column].startswith("recovery")
            if is_start and names and not any(map(self._events.is_defined, names)):
                lines = {row.cell(column): row.number for row in reversed(rows)}
                self.initiators |= {str(name): lines[name] for name in sorted(names)}
                events.insert(0, column)
            elif names and all(map(self._events.is_defined, names)):
                self._warn(
                    f"{self._file}: '{header.title(column)}' is read as a part of the cut set"
                )
                events.insert(0, column)
            elif len(names) > 1 and header.target is None:
                self._warn(f"{self._file}: this {JOINED}")
        return own

    def _check_other_columns(self, header: Header, top: Row, rows: Sequence[Row]) -> None:
        width = max(len(header.titles), *(len(row.cells) for row in rows), 0)
        others = [n for n in range(width) if n not in (*header.events, header.target)]
        if unused := [header.title(n) for n in others if header.title(n)]:
            self._warn(f"{self._file}: these columns are not used: {', '.join(unused)}")
        last = max(header.events)
        for column in others:
            filled = [row for row in rows if row.cell(column) not in FILLERS]
            title, key = header.title(column), "".join(header.keys[column : column + 1])
            if key in ("sequence", "phase") and filled:
                self._warn(f"{self._file}: this {JOINED}")
            elif not title and column > last and filled:
                raise self._error("this row has more cells than the header", filled[0])
            for row in filled if key not in ("sequence", "phase") else ():
                cell = row.cell(column)
                if title and _SUCCESS.fullmatch(cell) and not key.startswith(("desc", "label")):
                    raise self._error(f"'{title}' says '{cell}'; negate the event, as /A", row)
                is_name = cell in self._defined and not is_figure(cell) and column != header.counter
                is_amount = column in header.measures and re.search("prob|freq|%", key)
                is_word = is_name or (_WORD.fullmatch(cell) and not is_figure(cell))
                if is_amount and is_word and not _is_aside(row):
                    raise self._error(
                        f"'{cell}' under '{title}' is not a number; do the columns line up?", row
                    )
                if not (title or is_figure(cell) or _LABEL.fullmatch(cell)):
                    raise self._error(
                        f"'{cell}' is in a column with no header; do the columns line up?", row
                    )
                if is_name:
                    self._warn(
                        f"{self._at(row)}: '{cell}' is outside the columns of events, and is not "
                        f"a part of the cut set; so is the rest of column {column + 1}"
                    )
                    break

    def _groups(self, header: Header, body: Sequence[Row]) -> list[tuple[str, list[Row]]]:
        """Each cut set's target and rows."""
        named = any(row.cell(header.target) for row in body)
        measures = [n for n in header.measures if any(row.cell(n) for row in body)]
        groups: list[tuple[str, list[Row]]] = []
        promised: dict[str, tuple[Row, re.Match[str] | None]] = {}
        numbers: set[tuple[str, str]] = set()
        heading, is_open = "", False
        for row in body:
            if (summary := self._summary(row)) or self._heads_list(header, row):
                first = next(cell for cell in row.cells if cell)
                is_name = not (is_figure(first) or _TOTAL.fullmatch(first) or _SUMMARY.match(first))
                heading, is_open = first if is_name else heading, False
                promised[row.cell(header.target) or heading] = row, summary
                continue
            if self._is_total(row, header.target):
                self._warn(f"{self._at(row)}: this row of totals is not a cut set")
                is_open = False
                continue
            if _is_aside(row):
                continue
            name = row.cell(header.target) or heading
            is_same = is_open and name in (groups[-1][0], heading)
            if self._continues(header, measures, row, groups[-1][1] if is_same else None):
                groups[-1][1].append(row)
                continue
            if named and not name:
                name = self._from_above(groups, row, header.title(header.target))
            number = (name, row.cell(header.counter))
            if header.counter is not None and number in numbers:
                raise self._unclear(row, header.title(header.counter))
            numbers.add(number)
            groups.append((name, [row]))
            is_open = True
        self._check_counts(promised, Counter(name for name, _ in groups))
        return groups

    def _heads_list(self, header: Header, row: Row) -> bool:
        """A row with a name in place of its number, no events, and all of the total."""
        number = row.cell(header.counter)
        is_whole = any(re.fullmatch(r"100([.,]0*)? ?%?", row.cell(n)) for n in header.measures)
        return is_whole and not is_figure(number) and not any(map(row.cell, header.events))

    def _check_counts(
        self, promised: dict[str, tuple[Row, re.Match[str] | None]], counts: Counter[str]
    ) -> None:
        for name, (row, summary) in promised.items():
            stated = [int(n.replace(",", "")) for n in (summary.groups() if summary else ()) if n]
            if not counts[name]:
                self._warn(f"{self._at(row)}: no cut sets are listed under this row")
            elif stated and max(stated) > counts[name]:
                self._warn(f"{self._at(row)}: this {PARTIAL}, {counts[name]} of {max(stated)}")

    def _continues(
        self, header: Header, measures: list[int], row: Row, above: list[Row] | None
    ) -> bool:
        """Whether a row holds more events of the cut set above. If that is unclear, refuse."""

        def has_own(column: int | None) -> bool:
            return bool(row.cell(column)) and not row.look(column).merged_from_above

        of_set = [n for n in measures if not header.keys[n].startswith(("event", "basic", "be"))]
        is_counted = header.counter is not None
        # The columns that a cut set fills in its first row alone.
        openers = of_set if header.counter is None else [header.counter]
        lead = next(iter(openers), None)
        is_repeat = bool(is_counted and above and has_own(lead))
        is_repeat = is_repeat and row.cell(lead) == (above or [row])[0].cell(lead)
        if lead is None or (any(map(has_own, openers)) and not is_repeat):
            return False
        if above is None:
            raise self._unclear(row, header.title(lead))
        first, own = ([x.cell(n) for n in header.events if x.cell(n)] for x in (above[0], row))
        is_headed = not first or " : " in first[0]
        lines = [own] if is_headed else [first, own]
        is_single = all(len(x) < 2 and all(map(self._events.is_one_event, x)) for x in lines)
        is_by_event = not set(header.events).isdisjoint(columns(header.keys, headers.ONE_EVENT))
        is_shown = is_headed or row.look(lead).merged_from_above
        if is_repeat:
            # Cut sets of equal probability may share a rank.
            is_clear = is_by_event and "rank" not in header.keys[lead]
        elif is_counted:
            has_figures = bool(of_set) and all(map(has_own, of_set))
            is_clear = is_shown or (is_single and (is_by_event or not has_figures))
        else:
            is_clear = is_single and (is_shown or is_by_event or of_set != measures)
        if not is_clear:
            raise self._unclear(row, header.title(lead))
        if not (is_headed or is_by_event):
            self._warn(
                f"{self._file}: a row with no '{header.title(lead)}' of its own is read as more "
                "events of the cut set above"
            )
        return True

    def _unclear(self, row: Row, title: str) -> InputError:
        return self._error(
            f"this row has no '{title}' of its own, so it may continue a cut set; give one cut set "
            "a row, or number the cut sets in a column '#' and leave it empty in further rows",
            row,
        )

    def _from_above(self, above: Sequence[tuple[str, list[Row]]], row: Row, title: str) -> str:
        """A merged cell is saved in its first row alone."""
        if not above:
            raise self._error(f"this row has no '{title}', though others have", row)
        self._warn(f"{self._file}: a row with no '{title}' takes that of the row above")
        return above[-1][0]

    def _cells(self, header: Header, rows: list[Row]) -> list[str]:
        found: list[str] = []
        for row in rows:
            cells = [row.cell(n) for n in header.events if row.cell(n) not in FILLERS]
            if any(FRACTION.fullmatch(cell) and cell not in self._defined for cell in cells):
                raise self._error("this row has a number where an event was expected", row)
            # SAPHIRE names the sequence, as "LOOP : 02", in the row that opens a cut set.
            is_label = row is rows[0] and len(rows) > 1 and cells and " : " in cells[0]
            found += [] if is_label and cells[0] not in self._defined else cells
        if not found:
            raise self._error("this row has no events", rows[0])
        return found

    def _plain(self, rows: Sequence[Row]) -> list[Listed]:
        for row in rows:
            if self._summary(row) or (self._is_total(row) and any(map(FRACTION.match, row.cells))):
                self._warn(f"{self._at(row)}: this row of totals is not a cut set")
                rows = [other for other in rows if other is not row]
        if not rows:
            return []
        self._warn(
            f"{self._at(rows[0])}: the table has no header, so every row from this one on is taken "
            "as a cut set"
        )
        for row in rows[: headers.HEADER_ROWS]:
            keys = headers.keys_of([cell for cell in row.cells if cell not in self._defined])
            if columns(keys, _DATA_BOOK) or columns(keys, headers.MEASURE):
                raise self._error(
                    "this header names no column of cut sets; call it 'events', or 'event 1', "
                    "'event 2' and so on. If the table is a data book, give it with --uncertainty",
                    row,
                )
        counted = all(r.cell(0) == str(n + 1) and any(r.cells[1:]) for n, r in enumerate(rows))
        if counted and any(cell.isdecimal() for row in rows for cell in row.cells[1:]):
            raise self._error(
                "the first column may count rows or name events; add a header", rows[0]
            )
        is_led = is_figure(rows[0].cell(0)) and rows[0].cell(0) not in (*FILLERS, *self._defined)
        found = []
        for row in rows:
            if is_led and (not row.cell(0) or row.look(0).merged_from_above):
                raise self._error("this row may continue the cut set above; add a header", row)
            cells = [cell for cell in row.cells[int(counted) :] if cell not in FILLERS]
            names = [c for c in cells if c in self._defined or not FRACTION.fullmatch(c)]
            if not names:
                raise self._error("this row has no events", row)
            if counted or names != cells:
                self._warn(f"{self._file}: the numbers beside the events are not used")
            found.append(Listed("", row.number, names))
        return found


def _is_aside(row: Row) -> bool:
    """SAPHIRE ends a sequence's cut set with a row that gives its end state."""
    return next(cell for cell in row.cells if cell).lower() == "end state"
