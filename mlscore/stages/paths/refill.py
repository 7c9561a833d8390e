"""Local search: the peptides that differ from a given one in a stretch of up to three residues."""

import numpy as np

from mlscore.arrays import Array, take_rows
from mlscore.chem.alphabet import FIRST, INNER, LAST, Alphabet
from mlscore.jit import kernel
from mlscore.stages.candidates import MAX_LENGTH, Candidates, Changes
from mlscore.stages.paths.gaps import MAX_REFILL, GapTable, first_gap, refilling_table
from mlscore.stages.paths.spectrum_graph import MISSING_NODE, GraphNodes

# Round figures, not tuned.
_CELLS_PER_SLACK = 4
_MIN_CELL = 0.002  # Da; bounds the memory that a very narrow tolerance would ask for
_LEAST_LEAD = 0.5  # log-odds: even the weakest node is a better guess than none


def refill(
    nodes: GraphNodes,
    parents: Candidates,
    alphabet: Alphabet,
    n: int,
    margin: float = np.inf,
    drift_cost: float = 0.0,
) -> Changes:
    """Return, for each parent, the `n` changes that cost least in the graph and under `margin`.

    A change pays `drift_cost` for each tolerance by which it takes the peptide further from the
    parent mass. Such a change seldom wins, and moves every cleavage site, which is dear to rescore.
    """
    found = Changes.empty(len(parents.length) * n)
    count = _refill(
        nodes,
        refilling_table(alphabet),
        alphabet.mass,
        alphabet.log_prior,
        parents,
        n,
        float(margin),
        float(drift_cost),
        found,
    )
    return take_rows(found, np.arange(count))


@kernel
def _paint(nodes: GraphNodes, graph: int, cell: float, profile: Array, erase: bool) -> None:
    """Write each node's lead over a missing one into `profile`, whose cells are `cell` Da."""
    for node in range(nodes.start[graph] + 1, nodes.start[graph + 1] - 1):
        centre, slack = nodes.mass[node], nodes.slack[node]
        for at in range(
            max(int((centre - slack) / cell), 0),
            min(int((centre + slack) / cell) + 1, len(profile)),
        ):
            residual = ((at + 0.5) * cell - centre) / slack
            lead = max(nodes.score[node] - MISSING_NODE, _LEAST_LEAD) * max(
                1 - residual * residual, 0
            )
            profile[at] = 0.0 if erase else max(profile[at], lead)


@kernel
def _refill(
    nodes: GraphNodes,
    table: GapTable,
    mass: Array,
    prior: Array,
    parents: Candidates,
    n: int,
    margin: float,
    drift_cost: float,
    found: Changes,
) -> int:
    """Fill `found`, and count them. `mass` (Da) is by residue code, and `prior` (places, codes)."""
    string_mass = table.mass
    string_prior = table.log_prior
    string_length = table.length
    string_codes = table.codes
    place_start, first_above, count = table.start, table.first_above, 0
    prefix = np.zeros(MAX_LENGTH + 1)
    merit, change = np.empty(n), np.empty((n, 3), np.int64)  # first residue, end, and the string
    profile = np.zeros(0, np.float32)
    for row in range(len(parents.length)):
        graph, length, codes = parents.precursor[row], parents.length[row], parents.codes[row]
        sink = nodes.start[graph + 1] - 1
        if sink == nodes.start[graph] + 1:  # no node tells one change from another
            continue
        slack = nodes.slack[nodes.start[graph] + 1 : sink].min()
        cell = max(slack / _CELLS_PER_SLACK, _MIN_CELL)
        for at in range(length):
            prefix[at + 1] = prefix[at] + mass[codes[at]]
        needed = int((prefix[length] + slack) / cell) + 2
        if needed > len(profile):
            profile = np.zeros(2 * needed, np.float32)
        _paint(nodes, graph, cell, profile, False)
        # The change in mass must keep the peptide within the precursor's tolerance.
        error = prefix[length] - nodes.centre[graph]
        least, most = max(-slack, -nodes.slack[sink] - error), min(slack, nodes.slack[sink] - error)
        merit[:] = -margin
        off, cost = prefix[length] - nodes.mass[sink], drift_cost / nodes.width[graph]
        for first in range(length):
            old = 0.0
            for end in range(first + 1, min(first + MAX_REFILL, length - (first == 0)) + 1):
                place = FIRST if first == 0 else LAST if end == length else INNER
                old += prior[
                    FIRST if end == 1 else LAST if end == length else INNER, codes[end - 1]
                ]
                if end > first + 1:
                    old += MISSING_NODE + profile[int(prefix[end - 1] / cell)]
                stretch, last = prefix[end] - prefix[first], place_start[place + 1]
                for string in range(
                    first_gap(first_above, string_mass, place, last, stretch + least), last
                ):
                    if string_mass[string] > stretch + most:
                        break
                    size = string_length[string]
                    # A change that keeps an end residue is found as a shorter stretch.
                    if (
                        string_codes[string, 0] == codes[first]
                        or string_codes[string, size - 1] == codes[end - 1]
                    ):
                        continue
                    gain, passed = string_prior[string] - old, prefix[first]
                    gain -= cost * (abs(off + (string_mass[string] - stretch)) - abs(off))
                    for at in range(size - 1):
                        passed += mass[string_codes[string, at]]
                        gain += MISSING_NODE + profile[int(passed / cell)]
                    if gain <= merit[-1] or length + size - (end - first) > MAX_LENGTH:
                        continue
                    at = n - 1
                    while at > 0 and merit[at - 1] < gain:
                        merit[at] = merit[at - 1]
                        for column in range(3):
                            change[at, column] = change[at - 1, column]
                        at -= 1
                    merit[at] = gain
                    change[at, 0] = first
                    change[at, 1] = end
                    change[at, 2] = string
        _paint(nodes, graph, cell, profile, True)
        for kept in range(n):
            if merit[kept] == -margin:
                break
            first, end, string = change[kept, 0], change[kept, 1], change[kept, 2]
            size = string_length[string]
            found.precursor[count], found.length[count] = graph, length + size - (end - first)
            found.parent[count], found.gain[count] = row, merit[kept]
            for at in range(found.length[count]):
                inside = first <= at < first + size
                outside = at if at < first else at - size + end - first
                found.codes[count, at] = (
                    string_codes[string, at - first] if inside else codes[outside]
                )
            count += 1
    return count
