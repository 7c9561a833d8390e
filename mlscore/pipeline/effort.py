"""How far each stage looks: what `--effort` chooses."""

from math import inf
from typing import NamedTuple

from mlscore.graph.edges import EDGE_MARGIN, MAX_EDGES
from mlscore.graph.spectrum_graph import MAX_NODES
from mlscore.sequencers.beam import BEAM_WIDTH
from mlscore.spectra.cleaning import MAX_PEAKS


class Effort(NamedTuple):
    """In the order of the stages. A margin is how far a score may trail its spectrum's best."""

    precursors: int = 4  # that get a graph,
    precursor_odds: float = 0.01  # while their odds against the best are this good
    read_peaks: int = MAX_PEAKS  # the strongest, which make nodes; any peak may support one
    nodes: int = MAX_NODES  # in a graph; the kernels have room for no more
    edges: int = MAX_EDGES
    edge_margin: float = EDGE_MARGIN
    beam: int = BEAM_WIDTH
    paths: int = 48  # that are rescored
    path_margin: float = inf
    rounds: int = 4  # of local search, in each of which
    parents: int = 2  # so many of the best candidates
    parent_margin: float = inf
    refills: int = 40  # are changed in so many ways
    detours: int = 20
    change_margin: float = inf  # against its parent, in the graph
    finalists: int = 12  # that the ranker sees

    def for_top(self, n: int) -> "Effort":
        """With room for `n` answers."""
        return self._replace(paths=max(self.paths, n), finalists=max(self.finalists, n))


TRAINING = Effort()
# Chosen on held-out training peptides, by what each setting costs in time and in recall.
EFFORTS = {
    "fast": Effort(
        precursors=1,
        read_peaks=120,
        nodes=80,
        edges=4,
        edge_margin=5,
        beam=8,
        paths=4,
        path_margin=5,
        rounds=2,
        parents=1,
        refills=24,
        detours=4,
        change_margin=7,
        finalists=4,
    ),
    "normal": Effort(
        precursor_odds=0.05,
        read_peaks=250,
        edges=8,
        edge_margin=8,
        beam=16,
        paths=16,
        path_margin=8,
        rounds=5,
        parent_margin=2,
        detours=12,
        change_margin=7,
        finalists=8,
    ),
    "thorough": Effort(rounds=6, parents=4, refills=60, detours=40),
}
