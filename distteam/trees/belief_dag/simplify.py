"""Removes the nodes of a DAG that neither decide anything nor save edges. The set of flows stays the same.

- A node with one choice and one child is replaced by that child.
- A node with one choice and one parent hands its children to that parent.
- A node that is the only child of its only parent hands its choices to the parent's node. This undoes the splitting
  of actions wherever it gained nothing, so a single seat is left with its sequence form.
"""

import numpy as np

from distteam.kernels import Ints, inline_kernel, lean_kernel
from distteam.trees.belief_dag.expansion import Graph, signed

KEPT, SKIPPED, GIVES_CHILDREN, GIVES_CHOICES = range(4)


def simplify(graph: Graph, depth: int) -> tuple[Graph, Ints]:
    """Returns the new graph and, for each old node, how many are kept before it. Overwrites `graph`."""
    nodes = len(graph.first_choice) - 1
    fate = np.zeros(nodes, np.uint8)
    _skip_corridors(graph, fate)
    choices, edges = _merge_only_children(graph, fate, np.zeros(nodes, np.uint8))
    number = np.zeros(nodes + 1, np.uint32)
    np.cumsum(fate == KEPT, out=number[1:])
    simple = Graph(np.zeros(number[-1] + 1, np.uint32), np.zeros(choices + 1, np.uint32), np.empty(edges, np.uint32))
    _copy_kept(graph, fate, number, np.empty((2, depth, 2), np.int64), simple)
    return simple, number


@inline_kernel
def _edges_of(graph: Graph, node: int) -> tuple[int, int]:
    return graph.first_child[graph.first_choice[node]], graph.first_child[graph.first_choice[node + 1]]


@lean_kernel
def _skip_corridors(graph: Graph, fate: Ints) -> None:
    for node in range(len(fate) - 1, -1, -1):
        first, last = _edges_of(graph, node)
        for edge in range(first, last):
            child = graph.child[edge]
            if child < len(fate) and fate[child] == SKIPPED:
                graph.child[edge] = graph.child[graph.first_child[graph.first_choice[child]]]
        if last == first + 1 and node > 0:
            fate[node] = SKIPPED


@lean_kernel
def _merge_only_children(graph: Graph, fate: Ints, parents: Ints) -> tuple[int, int]:
    """Decide the fate of nodes with one parent, and count the choices and children that will be left."""
    choices = edges = 0
    for node in range(len(fate)):
        if fate[node] == SKIPPED:
            continue
        first, last = graph.first_choice[node], graph.first_choice[node + 1]
        # An only child counts 1, any other edge 2, so a sum of 1 or 2 tells of a single parent.
        if parents[node] == 1 or (parents[node] == 2 and last == first + 1):
            fate[node] = GIVES_CHILDREN if last == first + 1 else GIVES_CHOICES
            choices, edges = choices - 1, edges - 1
        for choice in range(first, last):
            children = graph.child[graph.first_child[choice] : graph.first_child[choice + 1]]
            choices, edges = choices + 1, edges + len(children)
            for child in children:
                if child < len(fate):
                    parents[child] = 3 if parents[child] else min(len(children), 2)
    return choices, edges


@lean_kernel
def _copy_kept(graph: Graph, fate: Ints, number: Ints, stacks: Ints, simple: Graph) -> None:
    """Each level of a stack holds a range, of choices or of edges, that is still to be copied."""
    choices, stack = 0, stacks[0]
    for node in range(len(fate)):
        if fate[node] != KEPT:
            continue
        level, stack[0, 0], stack[0, 1] = 0, graph.first_choice[node], graph.first_choice[node + 1]
        while level >= 0:
            choice = stack[level, 0]
            if choice == stack[level, 1]:
                level -= 1
                continue
            stack[level, 0] = choice + 1
            child = graph.child[graph.first_child[choice]]
            if child < len(fate) and fate[child] == GIVES_CHOICES:
                level += 1
                stack[level, 0], stack[level, 1] = graph.first_choice[child], graph.first_choice[child + 1]
            else:
                copies = simple.child[simple.first_child[choices] :]
                copied = _copy_children(graph, fate, number, stacks[1], choice, copies)
                simple.first_child[choices + 1] = simple.first_child[choices] + copied
                choices += 1
        simple.first_choice[number[node] + 1] = choices


@inline_kernel
def _copy_children(graph: Graph, fate: Ints, number: Ints, stack: Ints, choice: int, copies: Ints) -> int:
    nodes, copied, level = len(fate), 0, 0
    edge, last = signed(graph.first_child[choice]), signed(graph.first_child[choice + 1])
    while edge < last or level > 0:
        if edge == last:
            level -= 1
            edge, last = stack[level, 0], stack[level, 1]
            continue
        child = graph.child[edge]
        edge += 1
        if child < nodes and fate[child] == GIVES_CHILDREN:
            stack[level, 0], stack[level, 1] = edge, last
            level += 1
            edge, last = _edges_of(graph, child)
        else:
            copies[copied] = number[child] if child < nodes else number[nodes] + child - nodes
            copied += 1
    return copied
