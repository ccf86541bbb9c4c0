"""The node table that both kinds of decision diagram use: equal nodes are stored once."""

from __future__ import annotations

import numpy as np

from opsa_uq.diagrams.logic.circuit import Indices
from opsa_uq.jit import inline, kernel

# Columns of a node, and of an entry of the cache of computed results.
LEVEL, HIGH, LOW, NEXT = range(4)
LEFT, RIGHT, RESULT = range(3)
# The terminals' level, below every variable.
BOTTOM = 2**30
FULL = -1
#: An edge must fit in 31 bits.
MOST_NODES = 2**30 - 1


@inline
def mix(a: int, b: int, c: int) -> int:
    h = np.uint64(a) * np.uint64(0x9E3779B97F4A7C15) + np.uint64(b) * np.uint64(0xC2B2AE3D27D4EB4F)
    h = (h ^ (np.uint64(h) >> np.uint64(29)) ^ np.uint64(c)) * np.uint64(0xD6E8FEB86659FD93)
    return np.int64(np.uint64(h) >> np.uint64(33))  # type: ignore[return-value]


@inline
def find_or_add(
    nodes: Indices, buckets: Indices, count: Indices, level: int, high: int, low: int, new: bool
) -> int:
    """The node's number, or FULL. `count[0]` nodes are in use; node 0 ends every chain.

    `new` promises that it is not there, which saves a search through memory.
    """
    bucket = mix(high, low, level) & (len(buckets) - 1)
    node = 0 if new else buckets[bucket]
    while node:
        if nodes[node, HIGH] == high and nodes[node, LOW] == low and nodes[node, LEVEL] == level:
            return node
        node = nodes[node, NEXT]
    node = count[0]
    if node == len(nodes):
        return FULL
    count[0] = node + 1
    nodes[node, LEVEL] = level
    nodes[node, HIGH] = high
    nodes[node, LOW] = low
    nodes[node, NEXT] = buckets[bucket]
    buckets[bucket] = node
    return node


@kernel
def rehash(nodes: Indices, buckets: Indices, count: int) -> None:
    for node in range(1, count):
        bucket = mix(nodes[node, HIGH], nodes[node, LOW], nodes[node, LEVEL]) & (len(buckets) - 1)
        nodes[node, NEXT] = buckets[bucket]
        buckets[bucket] = node


class Table:
    """Nodes, their hash chains and a lossy cache. It doubles when full, up to a limit."""

    def __init__(self, limit: int, terminals: int = 1, capacity: int = 1 << 12) -> None:
        self.limit = min(max(limit, terminals + 1), MOST_NODES)
        self.count = np.array([terminals], np.int32)
        self.nodes = np.zeros((terminals, 4), np.int32)
        self.nodes[:, LEVEL] = BOTTOM
        self.resize(capacity)

    def __len__(self) -> int:
        return int(self.count[0])

    def resize(self, capacity: int) -> None:
        """Also rebuilds the chains and empties the cache, as renumbering the nodes requires."""
        capacity = max(min(capacity, self.limit), len(self))
        if capacity != len(self.nodes):
            nodes = np.empty((capacity, 4), np.int32)
            nodes[: len(self)] = self.nodes[: len(self)]
            self.nodes = nodes
        slots = 1 << max(capacity - 1, 15).bit_length()
        self.buckets = np.zeros(slots, np.int32)
        self.cache = np.zeros((slots // 2, 3), np.int32)
        rehash(self.nodes, self.buckets, len(self))

    def grow(self) -> bool:
        if len(self.nodes) >= self.limit:
            return False
        self.resize(len(self.nodes) * (4 if len(self.nodes) < 1 << 20 else 2))
        return True
