"""How far each stage looks: what `--effort` chooses."""

from math import inf
from typing import Any, NamedTuple

from mlscore.spectra.limits import MAX_PEAKS
from mlscore.stages.submodels import SubModels

MAX_NODES = 110  # in a graph. A round figure, by which the local search's kernels size their arrays
# For a database search with rough precursors. Round figures, not tuned.
_ROUGH_PRECURSORS, _ROUGH_PRECURSOR_ODDS = 6, 1e-3


class Effort(NamedTuple):
    """In the order of the stages. A margin is how far a score may trail its spectrum's best."""

    batch_size: int = 128  # spectra. It changes the time and the memory, never an answer
    precursors: int = 4  # that get a graph,
    precursor_odds: float = 0.01  # while their odds against the best are this good
    read_peaks: int = MAX_PEAKS  # the strongest, which make nodes; any peak may support one
    nodes: int = MAX_NODES  # in a graph
    edges: int = 16  # from each node
    edge_margin: float = 10.0
    weak_node_share: float = 0.0  # of a node's score below 0, that is taken off its edges' margin
    beam: int = 64  # paths in each stride of mass
    paths: int = 48  # that are rescored
    path_margin: float = inf
    searches_again: bool = True  # where the first search finds no path
    rounds: int = 4  # of local search, in each of which
    parents: int = 2  # so many of the best candidates
    parent_margin: float = inf
    # The most that a parent's residues may score below 0, summed. Past that it is beyond repair.
    parent_doubt: float = inf
    refills: int = 40  # The parents are changed in so many ways
    detours: int = 20
    change_margin: float = inf  # against its parent, in the graph
    drift_cost: float = 0.0  # of a refill, for each tolerance that it strays from the parent mass
    least_promise: float = -inf  # of a change that is scored: the log-odds that it will contend
    contenders: int = 10  # that are compared whole,
    contender_margin: float = 7.0
    networks: int = 4  # by at most so many networks
    finalists: int = 12  # that the ranker sees
    # For a database search with rough precursors. One spectrum may take a second, and every thread
    # should have its share.
    search_batch_size: int = 48
    # The least weight of a prefix (see database/lu_chen.py): at first, and then for the spectra
    # that still have no clear match, under their likeliest precursors.
    prefix_floors: tuple[float, ...] = (3e-4, 2e-6)

    def for_database_search(self, precursors_are_accurate: bool) -> "Effort":
        """A match is judged against the best de novo answer, which every effort seeks alike."""
        usual = _DE_NOVO_FOR_SEARCH._replace(prefix_floors=self.prefix_floors)
        if precursors_are_accurate:
            return usual._replace(batch_size=self.batch_size)
        # The database can settle a rough precursor that the peaks do not, so it gets unlikely ones.
        return usual._replace(
            batch_size=self.search_batch_size,
            precursors=_ROUGH_PRECURSORS,
            precursor_odds=_ROUGH_PRECURSOR_ODDS,
        )


DEFAULT_EFFORT = "normal"
# Round figures, not tuned, as are the defaults of `Effort`.
TRAINING = Effort()
_DE_NOVO_FOR_SEARCH = Effort(
    precursor_odds=0.02,
    read_peaks=250,
    edges=6,
    edge_margin=6,
    beam=16,
    paths=8,
    path_margin=6,
    rounds=1,
    parents=1,
    refills=24,
    detours=6,
    change_margin=7,
    networks=0,
    finalists=8,
)
# For comparing settings, on a sample.
DETECTION = Effort(
    precursors=1,
    read_peaks=120,
    nodes=80,
    edges=4,
    edge_margin=5,
    beam=8,
    paths=4,
    path_margin=5,
    searches_again=False,
    rounds=2,
    parents=1,
    refills=24,
    detours=4,
    change_margin=7,
    networks=0,
    finalists=4,
)
# Tuned by experiments/efforts.py, on training peptides: by what each setting costs in time and in
# recall. The held-out ones are too few to show a loss of 0.002, and such losses add up: see --all.
EFFORTS = {
    "fast": DETECTION._replace(
        batch_size=384,
        precursors=3,
        precursor_odds=0.2,
        read_peaks=160,
        searches_again=True,
        weak_node_share=1,
        rounds=4,
        parent_doubt=24,
        refills=32,
        drift_cost=3,
        least_promise=-3.5,
        contenders=3,
        contender_margin=3,
        networks=1,
        prefix_floors=(3e-4, 2e-5),
    ),
    "normal": Effort(
        batch_size=256,  # with less work for each spectrum, Python's for each batch weighs more
        precursors=3,
        precursor_odds=0.2,
        read_peaks=250,
        edges=6,
        edge_margin=5,
        weak_node_share=1,
        beam=16,
        paths=8,
        path_margin=7,
        rounds=5,
        parent_margin=2,
        parent_doubt=34,
        detours=12,
        change_margin=8,
        drift_cost=3,
        least_promise=-5,
        contenders=6,
        contender_margin=4,
        networks=2,
        finalists=8,
    ),
    "thorough": Effort(
        rounds=6, parents=4, refills=60, detours=40, prefix_floors=(3e-4, 1e-5, 2e-7)
    ),
}
# A model keeps the search that it was calibrated for. One without a screen has these settings,
_UNSCREENED: dict[str, dict[str, Any]] = {
    "fast": {"rounds": 3, "parent_doubt": 16, "refills": 24},
    "normal": {"precursor_odds": 0.12, "edges": 8, "edge_margin": 6}
    | {"paths": 12, "path_margin": 8, "change_margin": 7},
}
# and one of format 1 these besides.
_UNPRUNED: dict[str, Any] = {"weak_node_share": 0.0, "parent_doubt": inf, "drift_cost": 0.0}
_FORMAT_1_SETTINGS: dict[str, dict[str, Any]] = {
    "fast": _UNPRUNED | {"precursors": 1, "read_peaks": 120, "rounds": 2},
    "normal": _UNPRUNED | {"precursors": 4, "precursor_odds": 0.05, "edge_margin": 8, "paths": 16},
}
_SINCE_FORMAT_2 = "lowest_mz"  # a feature that every later residue model reads
SCREEN = "screen"  # the sub-model that `least_promise` asks


def effort_for(name: str, submodels: SubModels) -> Effort:
    """Return the effort of that name, with the settings that the model was calibrated for.

    A model of format 1 is told by its features, which stay the same when it is saved again.
    """
    if submodels[SCREEN].saved:
        return EFFORTS[name]
    effort = EFFORTS[name]._replace(**_UNSCREENED.get(name, {}))
    read = submodels["residues"].feature_names
    if submodels.networks or not read or any(_SINCE_FORMAT_2 in names for names in read):
        return effort
    return effort._replace(**_FORMAT_1_SETTINGS.get(name, {}))
