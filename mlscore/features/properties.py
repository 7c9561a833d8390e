"""What the trees know of a residue. It is not its letter, so they can judge one that is new."""

import functools

import numpy as np

from mlscore.arrays import Array
from mlscore.chem.alphabet import Alphabet
from mlscore.chem.masses import RESIDUE_MASSES
from mlscore.features.table import Features

# Kyte and Doolittle's.
_HYDROPATHY = {
    "G": -0.4, "A": 1.8, "S": -0.8, "P": -1.6, "V": 4.2, "T": -0.7, "C": 2.5, "L": 3.8, "N": -3.5,
    "D": -3.5, "Q": -3.5, "K": -3.9, "E": -3.5, "M": 1.9, "H": -3.2, "F": 2.8, "R": -4.5, "Y": -1.3,
    "W": -0.9,
}  # fmt: skip
# Rough ranks: gas-phase basicity, and how readily the bond after the residue breaks.
_BASICITY_ORDER = "GACSDVLTFYNEMPQWHKR"
_CLEAVAGE_ORDER = "PGSTNRCKWYAMFQHLVED"


@functools.lru_cache(maxsize=128)
def residue_properties(alphabet: Alphabet) -> Features:
    """Columns by code, with a last entry for no residue."""
    letters = [residue.letter for residue in alphabet.residues]
    columns = {
        "mass": alphabet.mass,
        "shift": alphabet.mass - [RESIDUE_MASSES[letter] for letter in letters],
        "hydropathy": [_HYDROPATHY[letter] for letter in letters],
        "basicity": [_BASICITY_ORDER.index(letter) for letter in letters],
        "cleavage": [_CLEAVAGE_ORDER.index(letter) for letter in letters],
    }
    return {name: np.append(np.asarray(column, float), -10.0) for name, column in columns.items()}


@functools.lru_cache(maxsize=128)
def proton_hold(alphabet: Alphabet) -> Array:
    """By code, a whole number that grows with a residue's hold on a proton."""
    return np.array([{"R": 4, "K": 2, "H": 2}.get(r.letter, 0) for r in alphabet.residues])
