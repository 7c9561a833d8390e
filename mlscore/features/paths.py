"""Evidence for a parent mass from its spectrum graph: a right one gives better nodes and paths."""

import numpy as np

from mlscore.arrays import Array, group_max, group_rank, group_sum
from mlscore.features.batch import Batch
from mlscore.features.precursors import Precursors
from mlscore.features.table import Features, select_rows

_NO_PATH = -200.0
_BEST_NODES = 6


def path_features(
    batch: Batch,
    precursors: Precursors,
    node_graph: Array,
    node_scores: Array,
    path_graph: Array,
    path_scores: Array,
) -> Features:
    """A row for each precursor. `node_graph` and `path_graph` are rows of `precursors`."""
    n, spectrum = len(precursors.mass), precursors.spectrum
    best_path = np.full(n, _NO_PATH)
    np.maximum.at(best_path, path_graph, path_scores)
    others = np.bincount(path_graph, np.exp(path_scores - best_path[path_graph]), n)
    among_best = group_rank(node_scores, node_graph) < _BEST_NODES
    compared = {
        "log_probability": precursors.log_probability,
        "best_path": best_path,
        "all_paths": best_path + np.log(np.maximum(others, 1)),
        "node_gain": np.bincount(node_graph, np.logaddexp(0, node_scores), n),
        "best_nodes": np.bincount(node_graph, node_scores * among_best, n),
        "expected_bonds": np.bincount(node_graph, 1 / (1 + np.exp(-node_scores)), n),
    }
    weight = np.exp(precursors.log_probability)
    weight /= group_sum(weight, spectrum)
    return {
        "offset": precursors.offset,
        "width": precursors.width,
        "mass": precursors.mass,
        "charge": precursors.charge,
        **select_rows(batch.summary, spectrum),
        "path_per_mass": group_max(best_path, spectrum) / precursors.mass,
        **{f"{name}.behind": x - group_max(x, spectrum) for name, x in compared.items()},
        **{f"{name}.lead": x - group_sum(weight * x, spectrum) for name, x in compared.items()},
    }
