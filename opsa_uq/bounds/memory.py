"""Counts the memory that a sample will take, and refuses it before any is drawn."""

from __future__ import annotations

import sys

from opsa_uq.bounds.design import Plan
from opsa_uq.diagrams.program.program import Program
from opsa_uq.errors import LimitError

MOST_BYTES = 4 << 30
# Numbers held for each sample while one output's figures are worked out, and more with weights.
_WORKING = 12
_WORKING_WITH_EVIDENCE = 20


def _room() -> int:
    """Where the process's address space is capped, the program itself needs a part of it."""
    if sys.platform == "win32":
        return MOST_BYTES
    import resource

    caps = (resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA))
    return min([MOST_BYTES, *(cap // 2 for cap in caps if cap > 0)])


def check_numbers(samples: int, outputs: int, each: int = 2, working: int = _WORKING) -> None:
    """`each` is how many numbers an output keeps for a sample. The defaults are the fewest."""
    size, room = 8 * (outputs * each + working), _room()
    if samples * size > room:
        raise LimitError(
            f"{samples:,} samples of {outputs:,} target{'s' * (outputs > 1)} need at least "
            f"{samples * size / 2**30:.1f} GiB, and the limit is {room / 2**30:.1f} GiB; "
            f"lower --samples to {room // size:,} or less"
            + ", or choose fewer with --target"
            * (outputs > 1)
        )


def check_room(samples: int, plan: Plan, program: Program, gates: int) -> None:
    """The program's first `gates` outputs are those of the evidence."""
    ends = 1 if plan.precise and not program.thick else 2
    searched = ends == 2 and not all(signs.monotone for signs in program.signs)
    # An output keeps its ranges, the values reached, and its sorted laws with any weights.
    each, working = ends * (2 + searched + bool(gates)), _WORKING
    if gates:
        working = _WORKING_WITH_EVIDENCE + len(plan.only(program.only(range(gates))).cells())
    check_numbers(samples, len(program.outputs), each, working)
