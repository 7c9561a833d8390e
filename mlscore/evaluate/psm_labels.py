"""Labels from a search engine's results: filtered to 1% FDR, and joined to their spectra."""

import logging
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from mlscore.errors import InputError
from mlscore.evaluate.joining import join, run_name
from mlscore.io.psms import read_psms
from mlscore.io.psms.psm import Psm, best_first
from mlscore.io.spectrum_files import read_spectra
from mlscore.spectra.spectrum import Spectrum

logger = logging.getLogger(__name__)

MAX_FDR = 0.01


def accepted(psms: Sequence[Psm], source: str) -> list[Psm]:
    """Each spectrum's best match, if it is a target within MAX_FDR."""
    ranked = best_first(psm for psm in psms if psm.rank == 1)
    best_of: dict[Hashable, Psm] = {}
    for psm in ranked:
        best_of.setdefault((psm.run, psm.title, psm.scan, psm.spectrum_index), psm)
    best = list(best_of.values())
    if any(psm.q_value is not None for psm in best):
        how = "by the file's q-values"
        kept = [psm for psm in best if psm.q_value is not None and psm.q_value <= MAX_FDR]
    elif any(psm.is_decoy and psm.score is not None for psm in best):
        how = "by its decoys"
        kept = _within_fdr([psm for psm in best if psm.score is not None])
    else:
        how = "as the file has them, for it has no q-values and no scored decoys"
        kept = [psm for psm in best if psm.passed]
    targets = [psm for psm in kept if not psm.is_decoy]
    logger.info("%s: %d of %d matches accepted, %s", source, len(targets), len(best), how)
    return targets


def _within_fdr(ranked: list[Psm]) -> list[Psm]:
    """The longest head in which decoys are MAX_FDR of the targets. Ties are not split."""
    decoys = np.cumsum([psm.is_decoy for psm in ranked])
    targets = np.arange(1, len(ranked) + 1) - decoys
    may_end = np.append(np.diff(np.array([psm.score for psm in ranked])) != 0, True)
    ends = np.flatnonzero((decoys <= MAX_FDR * targets) & may_end)
    return ranked[: ends.max(initial=-1) + 1]


def matches_by_file(spectrum_files: Sequence[Path], results: Sequence[Path]) -> Iterator[list[Psm]]:
    """The accepted matches of each spectrum file.

    They are told by the run's name, or else by giving as many results as spectrum files, in order.
    """
    read = [read_psms(path) for path in results]
    runs = [{run_name(psm.run) for psm in psms} for psms in read]
    kept = [accepted(psms, str(path)) for psms, path in zip(read, results, strict=True)]
    for number, path in enumerate(spectrum_files):
        name = run_name(path.name)
        if any(name in names for names in runs):
            yield [psm for psms in kept for psm in psms if run_name(psm.run) == name]
        elif len(results) == len(spectrum_files) and len(runs[number]) == 1:
            yield kept[number]
        else:
            known = ", ".join(sorted(filter(None, set().union(*runs)))[:5])
            raise InputError(
                f"the results name no run like {path.name} (they name: {known or 'none'}); "
                "rename the file, or give one --psms for each spectrum file"
            )


def label_spectra(path: Path, psms: Sequence[Psm]) -> list[Spectrum]:
    joined = join(path, read_spectra(path), psms)
    return [replace(spectrum, label=matches[0].peptide) for spectrum, matches in joined]
