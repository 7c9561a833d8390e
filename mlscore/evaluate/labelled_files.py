"""Labelled spectra from files: `SEQ=` in the file itself, or a search engine's results."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from mlscore.evaluate.labels import Example, read_labels
from mlscore.evaluate.psm_labels import label_spectra, matches_by_file
from mlscore.io.spectrum_files import read_spectra
from mlscore.spectra.spectrum import Spectrum


def read_labelled(
    paths: Sequence[Path], psms: Sequence[Path]
) -> Iterator[tuple[Path, list[Example], Counter[str]]]:
    """Each file with its examples, and the count of its other spectra by reason."""
    sources: Iterable[Iterable[Spectrum]] = map(read_spectra, paths)
    if psms:
        sources = map(label_spectra, paths, matches_by_file(paths, psms))
    for path, spectra in zip(paths, sources, strict=True):
        dropped: Counter[str] = Counter()
        yield path, read_labels(spectra, dropped), dropped
