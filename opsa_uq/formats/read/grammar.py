"""The elements of MEF and its dialects, and the XML attributes that each may have."""

from __future__ import annotations

from opsa_uq.arithmetic import ARITY

ROOTS = ("opsa-mef", "open-psa")
CONTAINERS = ("define-fault-tree", "define-component")
EVENTS = ("gate", "basic-event", "house-event")
CONNECTIVES = ("and", "or", "not", "xor", "iff", "nand", "nor", "imply", "atleast", "cardinality")
DEVIATES: dict[str, tuple[int, ...] | None] = {
    "uniform-deviate": (2,),
    "normal-deviate": (2,),
    "lognormal-deviate": (2, 3),
    "gamma-deviate": (2,),
    "beta-deviate": (2,),
}
#: How the tags of instructions start.
STEPS = ("set-", "collect-", "if", "block", "rule", "event-tree")
UNITS = ("bool", "int", "float", "hours", "hours-1", "years", "years-1", "fit", "demands")

#: Dialects' tags, and the standard's for the same thing.
SYNONYMS = {
    "open-psa": "opsa-mef",
    "mission-time": "system-mission-time",
    "define-mission": "define-alignment",
}
#: XML attributes that producers add and that cannot change a number.
DESCRIPTIVE = frozenset(
    {"id", "label", "description", "comment", "title", "author", "version", "date", "created"}
)
#: Elements that some producers put around a definition's one term.
WRAPPERS = ("formula", "expression")
#: Gates of dynamic fault trees, in lower case and without hyphens.
DYNAMIC = (
    "pand", "priorityand", "por", "priorityor", "seq", "sequenceenforcing", "fdep", "pdep",
    "spare", "csp", "wsp", "hsp", "coldspare", "warmspare", "hotspare",
)  # fmt: skip
#: Other tools' words for what MEF has.
OTHER_WORDS = {
    "inhibit": "and", "vote": "atleast", "voting": "atleast", "kofn": "atleast", "koon": "atleast",
    "atmost": "cardinality", "ln": "log", "lognormal": "lognormal-deviate",
}  # fmt: skip
#: Elements that would run code.
EXTERNAL = ("extern-function", "define-extern-function", "define-extern-library")

#: The `<attribute>`s that reading consumes. Other `uq-` attributes describe uncertainty.
NAME = "uq-name"
FLAG_OF = "uq-flag-of"
FORM_OF = "uq-form-of"
FREQUENCY_OF = "uq-frequency-of"
CUT_SET_LIST = "uq-cut-set-list"
HISTOGRAM = "uq-histogram"
STAGGERED = "uq-staggered"
STATED = "uq-stated"
STEPS_OF = "uq-steps-of"
COPIES = "uq-copies"
TOP = "uq-top"
STEP = "uq-step"
CONVOLUTION = "uq-convolution"
YEARLY = "uq-yearly"
HOURS = "uq-hours"
COMMON_CAUSE = "uq-common-cause"
INITIATOR = "uq-initiator"
PARTS = "uq-parts"
DOUBTS = "uq-doubts"
PLACE = ("uq-in-initiator", "uq-in-sequence", "uq-in-gate")
STRUCTURAL = (
    NAME, FLAG_OF, FREQUENCY_OF, CUT_SET_LIST, HISTOGRAM, STAGGERED, STATED, STEP, COMMON_CAUSE,
    STEPS_OF, COPIES, TOP, CONVOLUTION, YEARLY, HOURS, INITIATOR, PARTS, DOUBTS, FORM_OF, *PLACE,
)  # fmt: skip

_LEAVES = {
    "event": "name type count",
    "gate basic-event house-event": "name count",
    "constant bool int float": "value",
    "true false pi": "",
    "parameter": "name unit",
    "system-mission-time": "unit",
    "test-initiating-event rule event-tree sequence branch": "name",
    "initiating-event initiating-event-group consequence consequence-group": "name",
    "test-functional-event": "name state",
    "attribute": "name value type",
}
_PARENTS = {
    " ".join([*ARITY, *DEVIATES, *CONNECTIVES]): "",
    "atleast": "min",
    "cardinality": "min max",
    "switch case histogram bin label attributes": "",
    "members factors distribution hypothesis source target": "",
    "initial-state collect-formula collect-expression if block": "",
    "opsa-mef model-data define-event-tree define-functional-event define-sequence": "name",
    "define-branch define-rule define-alignment": "name",
    "define-consequence define-consequence-group": "name",
    "define-fault-tree define-component": "name role",
    "define-gate define-basic-event define-house-event": "name role",
    "define-parameter": "name role unit",
    "define-CCF-group": "name model",
    "factor": "level",
    "define-substitution": "name type",
    "define-initiating-event define-initiating-event-group": "name event-tree",
    "frequency": "value unit",
    "fork": "functional-event",
    "path": "state",
    "set-gate set-house-event set-basic-event set-parameter": "name direction",
    "define-phase": "name time-fraction",
}

LEAVES = frozenset(tag for tags in _LEAVES for tag in tags.split())
XML_ATTRIBUTES = {
    tag: frozenset(keys.split())
    for tags, keys in (_PARENTS | _LEAVES).items()
    for tag in tags.split()
}
