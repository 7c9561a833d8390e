"""The peptides that a model was trained on, kept as hashes: they can be asked for, not listed."""

import hashlib
from collections.abc import Iterable

import numpy as np

from mlscore.arrays import Array
from mlscore.chem.peptide import Peptide


def peptide_hashes(peptides: Iterable[Peptide]) -> Array:
    """The first 8 bytes, little-endian, of the SHA-256 of each peptide's backbone."""
    digests = (hashlib.sha256(peptide.backbone.encode()).digest()[:8] for peptide in peptides)
    return np.frombuffer(b"".join(digests), "<u8")
