"""Turns XML elements into nodes: checks tags and XML attributes, and splices includes in."""

from __future__ import annotations

import difflib
import re
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from sys import intern
from typing import Any

from lxml import etree

from opsa_uq import limits
from opsa_uq.errors import InputError, Location, suggestion
from opsa_uq.formats.read import grammar
from opsa_uq.formats.read.build import is_cut_set_list
from opsa_uq.formats.read.files import Selection, some
from opsa_uq.formats.read.includes import INCLUDE_TAGS, Includes, real
from opsa_uq.formats.read.nodes import COMMENT, Node
from opsa_uq.formats.read.xml import LINE, too_deep
from opsa_uq.hooks.guard import blaming
from opsa_uq.hooks.registry import Registry

_NOTES = ("label", "attributes")
_GUESTS = ("define-initiating-event", "define-initiating-event-group", "define-rule")
#: A root's attribute with such a name could be meant to change numbers.
_SETTING = re.compile(
    "time(?!stamp)|mission|unit|hour|year|scale|factor|default|ccf|histogram|^uq", re.I
)
_W3C = "{http://www.w3.org/"
_SHORT_TAG = 5
_PYTHON = Path("Python")
_STRAY_TEXT = etree.XPath(
    "descendant::text()[normalize-space()]"
    "[not(ancestor::label or parent::frequency or ancestor::*[local-name() = 'fallback'])]"
)


def read_documents(
    selection: Selection, registry: Registry, includes: Includes, warn: Callable[[str], None]
) -> tuple[list[Node], list[Path]]:
    """The selected files as `opsa-mef` nodes, in order, and every file that went into them."""
    found: list[tuple[Path, Node]] = []
    remarks: list[str] = []
    readers = {reader.name: reader for reader in selection.readers.values()}.values()
    for reader in sorted(readers, key=lambda reader: reader.read_last is not None):
        paths = [path for path, chosen in selection.readers.items() if chosen is reader]
        with blaming(registry.readers.culprit(reader.name), Location(str(paths[0]))):
            if reader.read_last is None:
                answer = reader.read(paths, remarks.append)
            else:
                answer = reader.read_last(paths, remarks.append, _event_names(n for _, n in found))
            roots = [(Path(path), root) for path, root in answer]
            if not all(etree.iselement(root) for _, root in roots):
                raise TypeError("it must return a path and an lxml element for each document")
        found += [(path, _document(path, root, includes, warn)) for path, root in roots]
    if selection.mapping:
        root = _of_mapping(selection.mapping, registry, remarks.append)
        # It comes first, so that files may give its events their values.
        found.insert(0, (_PYTHON, _document(_PYTHON, root, includes, warn)))
    order = {_PYTHON: -1} | {path: place for place, path in enumerate(selection.readers)}
    found.sort(key=lambda item: order.get(item[0], len(order)))
    # A file that another includes is already in the model.
    found = [(path, node) for path, node in found if real(path) not in includes.files]

    lists = [(path, node) for path, node in found if _holds_only_lists(node)]
    models = [node for path, node in found if (path, node) not in lists]
    results = [path for path, _ in lists if path not in selection.named]
    if results and any(_gates(node) for node in models):
        warn(
            "skipped as results, since they are cut-set lists beside a model; name one to read it: "
            + some([str(path) for path in results])
        )
    else:
        results = []
    for remark in remarks:
        if not remark.startswith(tuple(f"{path}:" for path in results)):
            warn(remark)
    # Lists come first, so that a model's own values replace the rounded ones of a report.
    documents = [node for path, node in lists if path not in results] + models
    if not documents:
        first = next(iter(selection.readers), _PYTHON)
        raise InputError("the model defines nothing", Location(str(first)))
    read = {real(path): path for path in selection.readers if path not in results}
    # A reader may follow an index to files that were not selected.
    read = {real(path): path for path, _ in found if path not in results and path.is_file()} | read
    return documents, list((includes.files | read).values())


def _of_mapping(
    mapping: Mapping[str, Any], registry: Registry, warn: Callable[[str], None]
) -> etree._Element:
    able = {x.name: x.read_mapping for x in registry.readers if x.read_mapping}
    if len(able) != 1:
        raise InputError(f"one plugin must read a mapping of gates, but {len(able)} do")
    ((name, read),) = able.items()
    with blaming(registry.readers.culprit(name), Location(str(_PYTHON))):
        return read(mapping, warn)


def _event_names(documents: Iterable[Node]) -> set[str]:
    """Every name that the documents give a gate or an event, before and after `uq-name`."""
    tags = ("define-basic-event", "define-house-event", "define-gate", "basic-event")
    nodes = [node for document in documents for node in document.walk() if node.tag in tags]
    names = {node.keys.get("name", "") for node in nodes}
    return (names | {node.attributes().get(grammar.NAME, "") for node in nodes}) - {""}


def _gates(container: Node) -> list[Node]:
    gates = [child for child in container.children if child.tag == "define-gate"]
    inner = [child for child in container.children if child.tag in grammar.CONTAINERS]
    return gates + [gate for child in inner for gate in _gates(child)]


def _holds_only_lists(document: Node) -> bool:
    gates = _gates(document)
    has_sequences = any(child.tag == "define-event-tree" for child in document.children)
    return bool(gates) and not has_sequences and all(map(is_cut_set_list, gates))


def _document(
    path: Path, root: etree._Element, includes: Includes, warn: Callable[[str], None]
) -> Node:
    """The `opsa-mef` node of one file, whatever its own root is."""
    model = Node("opsa-mef", {}, _place(root, str(path)))
    if root.tag in grammar.ROOTS:
        keys: dict[str, str] = dict(root.items())  # type: ignore[arg-type]
        for key in [key for key in keys if _is_foreign(key) and not _SETTING.search(key)]:
            warn(f"{model.where}: the root's XML attribute '{key}' is unknown, and is not used")
            model.note(Node(COMMENT, {}, model.where, f" {key}: {keys.pop(key)} "))
        _set_keys(model, keys)
    with includes.reading(path):
        _splice(model, [root], str(path), includes, 0)
    return model


def _splice(
    parent: Node, elements: Iterable[etree._Element], file: str, includes: Includes, depth: int
) -> None:
    """Add a file's top elements to `parent`; a model's root stands for its children."""
    for element in elements:
        outermost = element.getparent() is None
        if outermost:
            before = list(element.itersiblings(preceding=True))
            _add(parent, reversed(before), file, includes, depth)
        _add(parent, element if element.tag in grammar.ROOTS else [element], file, includes, depth)
        _refuse_stray_text(element, file)
        if outermost:
            _add(parent, element.itersiblings(), file, includes, depth)


def _add(
    parent: Node, elements: Iterable[etree._Element], file: str, includes: Includes, depth: int
) -> None:
    for element in elements:
        tag = element.tag
        if not isinstance(tag, str):
            if tag is etree.Comment:
                parent.note(Node(COMMENT, {}, parent.where, element.text or ""))
            continue
        keys: dict[str, str] = dict(element.items())  # type: ignore[arg-type]
        line = keys.pop(LINE, "")
        where = Location(file, int(line) if line.isdecimal() else element.sourceline)  # type: ignore[arg-type]
        if depth >= limits.NESTING:
            raise too_deep(where)
        if tag not in grammar.XML_ATTRIBUTES:
            if tag in INCLUDE_TAGS:
                path, found = includes.open(element, where, once=parent.tag == "opsa-mef")
                with includes.reading(path):
                    _splice(parent, found, str(path), includes, depth)
                continue
            if tag in grammar.WRAPPERS and not keys and len(element.findall("*")) == 1:
                _add(parent, element, file, includes, depth + 1)
                continue
            tag = _standard_tag(tag, where)
        node = Node(intern(tag), keys, where)
        _set_keys(node, keys)
        if parent.tag in grammar.LEAVES:
            raise node.error(f"{parent} cannot hold {node}")
        if tag == "label":
            node.text = "".join(element.itertext()).strip()  # type: ignore[arg-type]
        elif len(element):
            _add(node, element, file, includes, depth + 1)
        if tag == "frequency":
            _frequency_text(node, element)
        elif tag == "define-event-tree":
            _move_guests_out(node, parent)
        if tag in _NOTES:
            _add_note(parent, node)
        else:
            parent.children.append(node)


def _add_note(parent: Node, note: Node) -> None:
    if note.children:
        note.all_of("attribute")
    if not parent.tag.startswith("define-") and parent.tag != "opsa-mef":
        for item in note.children:
            if item["name"].startswith("uq-"):
                raise item.error(f"{parent} cannot have the attribute '{item['name']}'")
    parent.note(note)


def _move_guests_out(tree: Node, parent: Node) -> None:
    """An initiating event that is defined inside a tree belongs to the model, and starts there."""
    stays = [child.tag not in _GUESTS for child in tree.children]
    if all(stays):
        return
    for guest in tree.children:
        if guest.tag in _GUESTS:
            parent.children.append(guest)
        if guest.tag.startswith("define-initiating-event"):
            guest.keys.setdefault("event-tree", tree["name"])
    tree.keep(stays)


def _frequency_text(node: Node, element: etree._Element) -> None:
    text = "".join([element.text or "", *(child.tail or "" for child in element)]).strip()
    if text and "value" in node.keys:
        raise node.error("<frequency> has two values")
    if text:
        node.keys["value"] = text


def _place(element: etree._Element, file: str) -> Location:
    line = element.get(LINE, "")
    return Location(file, int(line) if line.isdecimal() else element.sourceline)  # type: ignore[arg-type]


def _standard_tag(tag: str, where: Location) -> str:
    if tag in grammar.SYNONYMS:
        return grammar.SYNONYMS[tag]
    if tag in grammar.EXTERNAL:
        raise InputError(f"<{tag}> is refused: code is never loaded from a model", where)
    plain = re.sub("[-_]", "", tag.lower())
    same = [known for known in grammar.XML_ATTRIBUTES if known.replace("-", "").lower() == plain]
    if tag in grammar.WRAPPERS:
        hint = "; it is understood only with no attributes, around exactly one term"
    elif plain.removesuffix("gate") in grammar.DYNAMIC:
        hint = "; it is a dynamic gate, and the order of failures cannot be modelled here"
    elif same or plain in grammar.OTHER_WORDS:
        hint = f"; did you mean '{same[0] if same else grammar.OTHER_WORDS[plain]}'?"
    else:
        # Only a slip of the pen: a name that is merely similar computes something else.
        known = [name for name in grammar.XML_ATTRIBUTES if len(name) > _SHORT_TAG]
        near = difflib.get_close_matches(tag, known, n=1, cutoff=0.88)
        hint = f"; did you mean '{near[0]}'?" if near else ""
    raise InputError(f"<{tag}> is not an element of a MEF model{hint}", where)


def _is_foreign(key: str) -> bool:
    return not (key in (LINE, "name", *grammar.DESCRIPTIVE) or key.startswith(_W3C))


def _set_keys(node: Node, keys: dict[str, str]) -> None:
    allowed = grammar.XML_ATTRIBUTES[node.tag]
    node.keys = {intern(key): value.strip() for key, value in keys.items() if key in allowed}
    if len(node.keys) == len(keys):
        return
    for key, value in keys.items():
        if key in allowed or key == LINE or key.startswith(_W3C):
            continue
        if key not in grammar.DESCRIPTIVE:
            raise node.error(
                f"{node} has the XML attribute '{key}', which is not understood"
                f"{suggestion(key, allowed)}"
            )
        is_label = key == "label" and node.tag.startswith("define-")
        text = value if is_label else f" {key}: {value} "
        node.note(Node("label" if is_label else COMMENT, {}, node.where, text))


def _refuse_stray_text(root: etree._Element, file: str) -> None:
    for text in _STRAY_TEXT(root):  # type: ignore[union-attr]
        words = " ".join(str(text).split())
        # A no-break space pasted into the indentation is only white space.
        if words:
            raise InputError(
                f"the text '{words[:40]}' is not understood; values go in XML attributes",
                _place(text.getparent(), file),  # type: ignore[union-attr, arg-type]
            )
