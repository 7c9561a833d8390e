"""What the rest of a candidate is made of, as seen from one of its residues."""

from functools import partial

import numpy as np

from mlscore.arrays import Array, starts_from_sizes
from mlscore.chem.alphabet import Alphabet
from mlscore.stages.candidates import Candidates, residue_codes
from mlscore.stages.rescoring.residue_rows import NO_RESIDUE
from mlscore.stages.residue_properties import residue_properties
from mlscore.trees.features import Features, feature

# Residues that lose water or ammonia, hold a proton, or draw the cleavage to themselves.
_GROUPS = ("DE", "NQ", "ST", "P", "R", "KH", "FWY")
_DESCRIBED = ("mass", "basicity", "cleavage")


def composition_features(alphabet: Alphabet, candidates: Candidates, wanted: Array) -> Features:
    """Describe the `wanted` residues, which are numbered one candidate after another."""
    start, codes = starts_from_sizes(candidates.length), residue_codes(candidates).astype(np.int64)
    owner = np.searchsorted(start, wanted, side="right") - 1
    first, end = start[owner], start[owner + 1]
    by_code = np.bincount(
        np.repeat(np.arange(len(start) - 1), candidates.length) * len(alphabet.mass) + codes
    )
    features = {
        feature("place", "The number of residues before this one"): wanted - first,
        feature("places_left", "The number of residues after this one"): end - 1 - wanted,
        feature("length", "The number of residues in the candidate"): end - first,
        feature(
            "copies", "How often the candidate has this residue, whose immonium ion they share"
        ): by_code[owner * len(alphabet.mass) + codes[wanted]],
    }
    for group in _GROUPS:
        is_member = np.array([residue.letter in group for residue in alphabet.residues])
        passed, declare = starts_from_sizes(is_member[codes]), partial(feature, group=group)
        features |= {
            declare("prefix.{group}", "How many of {group} the prefix fragment has"): (
                passed[wanted + 1] - passed[first]
            ),
            declare("suffix.{group}", "How many of {group} the suffix fragment has"): (
                passed[end] - passed[wanted + 1]
            ),
        }
    others = {
        "first": first,
        "before_previous": wanted - 2,
        "after_next": wanted + 2,
        "last": end - 1,
    }
    properties = residue_properties(alphabet)
    for which, at in others.items():
        code = np.where((at >= first) & (at < end), codes.take(at, mode="clip"), NO_RESIDUE)
        for name in _DESCRIBED:
            meaning = "As residue.{property}, of another of the candidate's residues ({which})"
            column = feature("{which}.{property}", meaning, which=which, property=name)
            features[column] = properties[name][code]
    return features
