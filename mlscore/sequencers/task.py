"""What every sequencer is given, and what those that take one graph at a time share."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from mlscore.arrays import Array, best_of_groups, join_rows, take_rows
from mlscore.chem.alphabet import Alphabet
from mlscore.features.batch import Batch, Sites
from mlscore.features.candidates import Candidates, empty_candidates
from mlscore.features.counts import MethodTable
from mlscore.features.precursors import Precursors
from mlscore.graph.gaps import GapTable
from mlscore.graph.lattice import Walks
from mlscore.graph.spectrum_graph import Graph, GraphNodes, graph_of

Found = tuple[Candidates, Array]  # and their scores; by graph, and then best first


class Between(NamedTuple):
    """Marks a sequencer's keyword as a setting that users may change, within these bounds."""

    least: float
    most: float


class Task(NamedTuple):
    batch: Batch
    precursors: Precursors
    alphabet: Alphabet
    nodes: GraphNodes  # a graph for each precursor
    gaps: GapTable
    tables: Mapping[str, MethodTable]

    def sites(self, precursor: Array, prefix_mass: Array, suffix_mass: Array) -> Sites:
        spectrum, charge = self.precursors.spectrum[precursor], self.precursors.charge[precursor]
        return Sites(spectrum, charge, prefix_mass, suffix_mass)

    def bonds(self, candidates: Candidates) -> tuple[Array, Sites]:
        """Every bond of every candidate, with the candidate's row."""
        inside = np.arange(candidates.codes.shape[1]) < candidates.length[:, None]
        prefixes = np.cumsum(self.alphabet.mass[candidates.codes] * inside, axis=1)
        row, at = np.nonzero(inside[:, 1:])
        prefix = prefixes[row, at]
        return row, self.sites(candidates.precursor[row], prefix, prefixes[row, -1] - prefix)


def each_graph(task: Task, search: Callable[[int, Graph], Walks]) -> Found:
    """`search` is given each graph with its number."""
    candidates, scores = [empty_candidates(0)], [np.zeros(0)]
    for number in range(len(task.nodes.width)):
        walks = search(number, graph_of(task.nodes, number))
        candidates.append(walks.candidates._replace(precursor=np.full(len(walks.scores), number)))
        scores.append(walks.scores)
    return join_rows(*candidates), np.concatenate(scores)


def best_of(candidates: Candidates, scores: Array, n: int) -> Found:
    rows = best_of_groups(scores, candidates.precursor, n)
    return take_rows(candidates, rows), scores[rows]
