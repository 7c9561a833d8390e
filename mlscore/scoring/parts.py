"""The learned parts of a model: what the scorers are given."""

from dataclasses import dataclass, field
from typing import NamedTuple

from mlscore.features.counts import MethodTable
from mlscore.features.instrument import Instrument
from mlscore.scoring.trees import Trees


class Calibration(NamedTuple):
    """Platt's scaling of log-odds."""

    slope: float = 1.0
    intercept: float = 0.0


@dataclass(frozen=True)
class Parts:
    """Training fills these in from the top down; trees that are not yet fitted score 0."""

    instrument: Instrument
    charge: Trees = field(default_factory=Trees)
    parent_mass: Trees = field(default_factory=Trees)
    logitboost: Trees = field(default_factory=Trees)
    nodes: Trees = field(default_factory=Trees)
    nodes_on_paths: Trees = field(default_factory=Trees)
    parent_mass_by_paths: Trees = field(default_factory=Trees)
    residues: Trees = field(default_factory=Trees)
    ranker: Trees = field(default_factory=Trees)
    residue_confidence: Trees = field(default_factory=Trees)
    peptide_calibration: Calibration = field(default_factory=Calibration)
    residue_calibration: Calibration = field(default_factory=Calibration)
    tables: dict[str, MethodTable] = field(default_factory=dict)  # of the published methods

    @property
    def trees(self) -> dict[str, Trees]:
        return {name: part for name, part in vars(self).items() if isinstance(part, Trees)}
