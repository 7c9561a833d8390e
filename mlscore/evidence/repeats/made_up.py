"""Runs to fit pooling's weights on, made of held-out spectra."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from mlscore.evidence.source import HeldOut
from mlscore.model.peptide_set import peptide_hashes
from mlscore.spectra.examples import Example
from mlscore.stages.augmentation import modified

# Round figures.
MIN_REPEATS = 40  # spectra of a peptide that another spectrum has too
# Whole runs also repeat peptides that no candidate spells, which then share a wrong answer. So each
# file is also taken with one peptide in so many modified in a way that is not asked for.
_UNASKED_EVERY = 4


def made_up_runs(held_out: HeldOut) -> Iterator[list[Example]]:
    by_file, instrument = defaultdict[str, list[Example]](list), held_out.submodels.instrument
    for example in held_out.examples:
        by_file[example.spectrum.file].append(example)
    for examples in by_file.values():
        hashes = peptide_hashes(example.peptide for example in examples)
        if len(set(hashes)) < len(hashes):
            yield examples
            yield [
                modified(x, x, instrument, np.random.default_rng(key))
                if key // 2 % _UNASKED_EVERY == 0
                else x
                for x, key in zip(examples, hashes, strict=True)
            ]
