"""Cuts the upward pass over a DAG into tasks that can run at once. No result depends on where the cuts fall."""

from itertools import pairwise

import numpy as np

from distteam.exact.passes import Task
from distteam.kernels import Ints
from distteam.trees.belief_dag import Regions
from distteam.trees.belief_dag_expansion import Graph

# A smaller task is done sooner than another thread wakes up.
MIN_TASK_EDGES = 50_000
TASKS_PER_THREAD = 4


def plan_waves(graph: Graph, regions: Regions, threads: int) -> list[list[Task]]:
    """Waves run one after another: first the small subtrees, then the trunk of states above them from the bottom."""
    edges_before = graph.first_child[graph.first_choice].astype(np.int64)
    before = edges_before[regions.first_node]
    grain = max(MIN_TASK_EDGES, int(before[-1]) // (TASKS_PER_THREAD * threads))
    in_trunk = before[regions.end] - before[:-1] > grain
    in_trunk[0] = True
    trunk = np.flatnonzero(in_trunk)

    roots = np.flatnonzero(in_trunk[regions.parent] & ~in_trunk)
    cuts = np.unique(np.r_[trunk, trunk + 1, roots[np.diff(before[roots] // grain, prepend=0) > 0], len(in_trunk)])
    runs = [(first, last) for first, last in pairwise(cuts.tolist()) if not in_trunk[first]]
    runs.sort(key=lambda run: before[run[0]] - before[run[1]])
    waves = [[Task(first, last, 0, len(edges_before)) for first, last in runs]]
    for state in trunk[::-1].tolist():
        first, middle, last = regions.first_node[state], regions.first_relay[state], regions.first_node[state + 1]
        waves += [_cut(edges_before, state, int(middle), int(last), threads)]
        waves += [_cut(edges_before, state, int(first), int(middle), threads)]
    return [wave for wave in waves if wave]


def _cut(edges_before: Ints, state: int, first: int, last: int, threads: int) -> list[Task]:
    parts = min(threads, 1 + int(edges_before[last] - edges_before[first]) // MIN_TASK_EDGES)
    inner = np.searchsorted(edges_before, np.linspace(edges_before[first], edges_before[last], parts + 1, dtype=int))
    return [Task(state, state + 1, start, stop) for start, stop in pairwise(inner.tolist()) if start < stop]
