"""Reading an input through: whole, or in ranges by forks or the workers of a cluster."""

import logging
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from mlscore.detection.sampling import Survey, may_be_surveyed
from mlscore.errors import InputError
from mlscore.execution.forks import map_on_cores, may_fork
from mlscore.execution.spool import Spool, Spooled
from mlscore.io.ranges import RANGE_SCANS, FileRange, RangeError, Scans, promised_scans, ranges_of
from mlscore.io.spectrum_sources import Source, SpectrumFile
from mlscore.parallel import Mapper
from mlscore.spectra.packing import packed_spectra, unpacked_spectra
from mlscore.spectra.spectrum import Spectrum, in_batches

logger = logging.getLogger(__name__)

# Round figures.
_SPOOLED_TOGETHER = 256  # spectra
_MAX_SPOOLED = 2**27  # peaks, or 2 GB. A file with more is parsed again, and not copied
_SURVEY_MARGIN = 2  # workers send so many times the spectra that a survey should need

Kinds = set[tuple[str, bool]]  # activations, each with whether its scans are negative


class Reading(NamedTuple):
    """This is what came up when an input was read through. A file that breaks costs its rest."""

    n_spectra: int
    errors: list[str]
    passed_over: Counter[str]  # the scans of other MS levels
    kinds: Kinds


class RangeOfSpectra(NamedTuple):
    """This is a range of a file, of which it is known how many spectra and scans precede it."""

    bytes: FileRange
    n_spectra: int
    spectra_before: int
    scans_before: int

    def numbered(self, spectra: list[Spectrum]) -> list[Spectrum]:
        for spectrum in spectra:
            spectrum.index += self.spectra_before
            spectrum.file_position = (spectrum.file_position or 0) + self.scans_before
            spectrum.share_read = self.bytes.end / self.bytes.size
        return spectra

    def spectra(self, first: int, end: int) -> list[Spectrum]:
        return self.numbered(self.bytes.scans().spectra[first:end])


class Read(NamedTuple):
    reading: Reading
    surveyed: list[Spectrum]  # they stand for all its spectra
    kept: Iterable[Sequence[Spectrum]] | None = None
    ranges: Sequence[RangeOfSpectra] = ()


@dataclass(frozen=True)
class _Copies:
    """These are the spectra of a file's ranges, as they were kept when it was read."""

    ranges: Sequence[RangeOfSpectra]
    spectra: Spooled[list[Spectrum]]

    def __iter__(self) -> Iterator[list[Spectrum]]:
        return map(RangeOfSpectra.numbered, self.ranges, self.spectra)


def read_here(sources: Sequence[Source], cores: int) -> Read:
    """Read a large file in ranges if forks can share them. Threads would only take turns."""
    ranges = _ranges(sources) if may_fork(cores) else ()
    mapper = partial(map_on_cores, cores=cores)
    return (_in_ranges(ranges, mapper, Spool()) if ranges else None) or _whole(sources)


def _whole(sources: Sequence[Source]) -> Read:
    reading, survey, counts = Reading(0, [], Counter(), set()), Survey(), Counter[str]()

    def spectra() -> Iterator[Spectrum]:
        for source in sources:
            try:
                for spectrum in source.spectra(reading.passed_over):
                    reading.kinds.add((spectrum.activation, spectrum.is_negative))
                    survey.see(spectrum)
                    counts["spectra"] += 1
                    counts["peaks"] += len(spectrum.mz)
                    if counts["peaks"] <= _MAX_SPOOLED:
                        yield spectrum
            except InputError as error:
                reading.errors.append(str(error))

    records = map(packed_spectra, in_batches(spectra(), _SPOOLED_TOGETHER))
    kept = Spooled.of(records, unpacked_spectra)
    return Read(
        reading._replace(n_spectra=counts["spectra"]),
        list(survey.kept.values()),
        kept if counts["peaks"] <= _MAX_SPOOLED else None,
    )


def read_in_ranges(sources: Sequence[Source], cluster: Mapper) -> Read | None:
    """Have workers read a large file. Return None unless that gives what it would whole."""
    if not (ranges := _ranges(sources)):
        return None
    if not (read := _in_ranges(ranges, cluster)):
        said = "%s: the workers cannot read it in ranges, so its spectra are sent"
        logger.info(said, sources[0].name)
    return read


def _ranges(sources: Sequence[Source]) -> Sequence[FileRange]:
    source, *others = sources
    return ranges_of(source.path) if isinstance(source, SpectrumFile) and not others else ()


def _in_ranges(
    ranges: Sequence[FileRange], mapper: Mapper, spool: Spool | None = None
) -> Read | None:
    """Keep copies of the spectra in the `spool`, if there is one and they are not too many."""
    share = min(_SURVEY_MARGIN * Survey().size / (RANGE_SCANS * len(ranges)), 1.0)
    read = _gathered(ranges, mapper, share, spool)
    if read and share < 1 and len(read.surveyed) < Survey().size:
        again = _gathered(ranges, mapper, 1.0, None)
        return again and read._replace(surveyed=again.surveyed)
    return read


def _gathered(
    ranges: Sequence[FileRange], mapper: Mapper, share: float, spool: Spool | None
) -> Read | None:
    passed_over, kinds, survey = Counter[str](), Kinds(), Survey()
    found, places, n_spectra, n_peaks = list[RangeOfSpectra](), [], 0, 0
    for own, seen in zip(ranges, mapper(partial(_seen, share, bool(spool)), ranges), strict=True):
        if seen is None or (passed_over["MS1"] and not seen.scans.starts_with_ms1):
            return None
        found.append(
            RangeOfSpectra(own, seen.n_spectra, n_spectra, n_spectra + passed_over.total())
        )
        for spectrum in found[-1].numbered(seen.scans.spectra):
            survey.see(spectrum)
        n_spectra, kinds = n_spectra + seen.n_spectra, kinds | seen.kinds
        passed_over.update(seen.scans.passed_over)
        if spool and (n_peaks := n_peaks + seen.n_peaks) <= _MAX_SPOOLED:
            places.append(spool.add(seen.packed))
    if not n_spectra or n_spectra + passed_over.total() < promised_scans(ranges[0]):
        return None
    read = Read(Reading(n_spectra, [], passed_over, kinds), list(survey.kept.values()))
    if spool and n_peaks <= _MAX_SPOOLED:
        return read._replace(kept=_Copies(found, Spooled(spool, places, unpacked_spectra)))
    return read._replace(ranges=found)


class _Seen(NamedTuple):
    scans: Scans  # with only the spectra that a survey may keep
    n_spectra: int
    n_peaks: int
    kinds: Kinds
    packed: bytes  # all its spectra, if they were asked for


def _seen(share: float, packs: bool, own: FileRange) -> _Seen | None:
    try:
        scans = own.scans()
    except RangeError:
        return None
    kept = [spectrum for spectrum in scans.spectra if may_be_surveyed(spectrum, share)]
    kinds = {(spectrum.activation, spectrum.is_negative) for spectrum in scans.spectra}
    n_peaks = sum(len(spectrum.mz) for spectrum in scans.spectra)
    packed = packed_spectra(scans.spectra) if packs else b""
    return _Seen(scans._replace(spectra=kept), len(scans.spectra), n_peaks, kinds, packed)
