"""Labels from a search engine's results: filtered to 1% FDR, and joined to their spectra."""

import logging
import re
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from urllib.parse import unquote

import numpy as np

from mlscore.chem.notation import parse_peptide
from mlscore.errors import InputError
from mlscore.evaluate.labels import Example
from mlscore.io.psms import read_psms
from mlscore.io.psms.psm import Psm
from mlscore.io.spectrum_files import read_spectra
from mlscore.spectra.spectrum import Spectrum

logger = logging.getLogger(__name__)

MAX_FDR = 0.01
_SUFFIXES = re.compile(r"(\.(gz|mzml|mzxml|mgf|msp|ms2|raw|d|wiff))+$")


def _place(spectrum: Spectrum) -> int:
    """Among the file's scans of every MS level, from 0."""
    return spectrum.index if spectrum.file_position is None else spectrum.file_position


# The ways in which a match may name a spectrum: the match's key, and the spectrum's.
_JOINS: dict[str, tuple[Callable[[Psm], Hashable], Callable[[Spectrum], Hashable]]] = {
    "spectrum id": (lambda psm: psm.title, lambda spectrum: spectrum.native_id),
    "title": (lambda psm: psm.title, lambda spectrum: spectrum.title),
    "scan": (lambda psm: psm.scan, lambda spectrum: spectrum.scan),
    "index": (lambda psm: psm.spectrum_index, lambda spectrum: spectrum.index),
    "index among all scans": (lambda psm: psm.spectrum_index, _place),
    # Engines that find no scan number count the scans themselves.
    "scan, as a count": (lambda psm: psm.scan, lambda spectrum: _place(spectrum) + 1),
}


def accepted(psms: Sequence[Psm], source: str) -> list[Psm]:
    """Each spectrum's best match, if it is a target within MAX_FDR."""
    ranked = sorted(psms, key=lambda psm: np.inf if psm.score is None else -psm.score)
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


def _run_name(path: str) -> str:
    return _SUFFIXES.sub("", re.split(r"[/\\]", unquote(path))[-1].lower())


def matches_by_file(spectrum_files: Sequence[Path], results: Sequence[Path]) -> Iterator[list[Psm]]:
    """The accepted matches of each spectrum file.

    They are told by the run's name, or else by giving as many results as spectrum files, in order.
    """
    read = [read_psms(path) for path in results]
    runs = [{_run_name(psm.run) for psm in psms} for psms in read]
    kept = [accepted(psms, str(path)) for psms, path in zip(read, results, strict=True)]
    for number, path in enumerate(spectrum_files):
        name = _run_name(path.name)
        if any(name in names for names in runs):
            yield [psm for psms in kept for psm in psms if _run_name(psm.run) == name]
        elif len(results) == len(spectrum_files) and len(runs[number]) == 1:
            yield kept[number]
        else:
            known = ", ".join(sorted(filter(None, set().union(*runs)))[:5])
            raise InputError(
                f"the results name no run like {path.name} (they name: {known or 'none'}); "
                "rename the file, or give one --psms for each spectrum file"
            )


def _fits(spectrum: Spectrum, psm: Psm) -> bool:
    try:
        return Example(spectrum, parse_peptide(psm.peptide)).fits_precursor
    except ValueError:
        return False


def _joined(
    spectra: Iterable[Spectrum], psms: Sequence[Psm]
) -> dict[str, list[tuple[Spectrum, Psm]]]:
    """The pairs that each way of joining gives. Only matched spectra are kept in memory."""
    named = {
        way: {key(psm): psm for psm in reversed(psms) if key(psm) not in (None, "")}
        for way, (key, _) in _JOINS.items()
    }
    pairs: dict[str, list[tuple[Spectrum, Psm]]] = {way: [] for way in _JOINS}
    for spectrum in spectra:
        for way, (_, key) in _JOINS.items():
            if psm := named[way].get(key(spectrum)):
                pairs[way].append((spectrum, psm))
    return pairs


def label_spectra(path: Path, psms: Sequence[Psm]) -> list[Spectrum]:
    """The matched spectra, joined in the way that makes most peptides fit their precursors."""
    pairs = _joined(read_spectra(path), psms)
    way = max(pairs, key=lambda way: (sum(_fits(*pair) for pair in pairs[way]), bool(pairs[way])))
    if psms and not pairs[way]:
        example = psms[0].title or psms[0].scan or psms[0].spectrum_index
        raise InputError(f"no match names a spectrum of {path}; the first names '{example}'")
    found = len({psm for _, psm in pairs[way]})
    logger.info("%s: %d of %d matches joined by %s", path, found, len(psms), way)
    return [replace(spectrum, label=psm.peptide) for spectrum, psm in pairs[way]]
