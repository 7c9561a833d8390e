"""Evidence from a whole candidate's own annotation of its spectrum.

A peak counts once: it goes to the candidate's primary ions, or else to its secondary ones, or else
to its internal ones, and those that claim it share it. What none claims is unexplained.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from mlscore.arrays import Array, starts_from_sizes
from mlscore.chem.masses import AMMONIA, CARBON_MONOXIDE, WATER
from mlscore.jit import inlined, kernel
from mlscore.spectra.peak_index import NOWHERE, Hits, PeakIndex
from mlscore.stages.candidates import Candidates
from mlscore.stages.parent_mass.candidates import Search
from mlscore.stages.paths.candidate_sites import CandidateSites
from mlscore.stages.peaks.batch import ion_probes, neutral_probes
from mlscore.stages.rescoring.consensus import PeakFacts, fit_of, miss_of
from mlscore.trees.features import Features, feature

# Round figures, not tuned. Each kind of internal ion: its numbers of residues, and what it lost.
_INTERNAL_KINDS = {
    **{f"{n}": ((n,), 0.0) for n in range(2, 8)},
    "2-3-CO": ((2, 3), CARBON_MONOXIDE),
    "4-5-CO": ((4, 5), CARBON_MONOXIDE),
    "2-5-H2O": ((2, 3, 4, 5), WATER),
    "2-5-NH3": ((2, 3, 4, 5), AMMONIA),
}
_REACH = 5  # residues, within which a site's internal ions are expected
_AS_AN_ISOTOPE = 0.5  # a peak is taken for one when that before it has this share of its height

_SOUGHT = [
    (length, kind, lost)
    for kind, (lengths, lost) in enumerate(_INTERNAL_KINDS.values())
    for length in lengths
]
_N_KINDS = len(_INTERNAL_KINDS)
_PRIMARY, _SECONDARY, _INTERNAL = range(3)
_DIRECTIONS = (("to", "end"), ("from", "start"))
_CREDITED = {
    "prefix": "N-terminal primary",
    "suffix": "C-terminal primary",
    "secondary": "secondary",
}
_NEIGHBOURS = {"before_previous": -2, "before": -1, "after": 1, "after_next": 2}


class _Ions(NamedTuple):
    """The candidates' ions that have a peak. A hit's row is a cleavage site."""

    terminal: Hits
    is_suffix: Array  # by primary ion; the other probes are secondary
    internal: Hits  # each ends at its site
    length: Array  # by probe, as is the next
    kind: Array


class _Annotation(NamedTuple):
    """Each array has a row for each residue, which stands for the cleavage site after it too."""

    shared: Array  # (residues, primary ions, with primary ions or with others)
    credit: Array  # (residues, `_CREDITED`)
    internal: Array  # (residues, directions, kinds and then expected and then found)
    left: Array  # (residues, prefix or suffix, tallest or summed)


def annotation_features(
    search: Search, peaks: PeakFacts, candidates: Candidates, wanted: Array
) -> Features:
    """Describe the `wanted` residues, which are numbered one candidate after another."""
    batch, precursors, alphabet = search
    instrument, start = batch.instrument, starts_from_sizes(candidates.length)
    cleavages = CandidateSites(precursors, candidates, alphabet)
    sites, (length, kind, _) = cleavages.sites, np.array(_SOUGHT).T.astype(np.int64, order="C")
    prefix, lengths = sites.prefix_mass, range(length.min(), length.max() + 1)
    masses = [np.where(cleavages.at >= n, prefix - np.roll(prefix, n), NOWHERE) for n in lengths]
    sought = [(n - lengths[0], -lost) for n, _, lost in _SOUGHT]
    ions = _Ions(
        batch.hits(ion_probes(sites, instrument.ions)),
        np.array([not ion.is_prefix for ion in instrument.primary_ions], np.int64),
        batch.hits(neutral_probes(sites.spectrum, masses, sought)),
        length,
        kind,
    )
    owner = np.searchsorted(start, wanted, side="right") - 1
    at = wanted - start[owner]
    through = np.insert(prefix, start[1:] - np.arange(1, len(start)), cleavages.total)
    before, after = np.where(at > 0, through[wanted - 1], 0), through[wanted]
    total = cleavages.total[owner]
    spans = np.zeros((start[-1], 2, 2))
    spans[wanted, 0] = instrument.prefix_ion.mz(np.column_stack((before, after)))
    spans[wanted, 1] = instrument.suffix_ion.mz(np.column_stack((total - after, total - before)))
    spectrum = precursors.spectrum[candidates.precursor]
    found = _annotate(batch.index, peaks, batch.lighter[0], ions, spectrum, start, spans)

    features = _named(_Annotation(*(np.moveaxis(x[wanted], 0, -1).copy() for x in found)), search)
    primary = found.credit[:, 0] + found.credit[:, 1]
    for side, step in _NEIGHBOURS.items():
        is_site = (at + step >= 0) & (at + step < candidates.length[owner] - 1)
        name = feature(
            "credit.{side}",
            "The credit of the primary ions of the cleavage site {step:+d} from this one; "
            "-1 if there is no such site",
            side=side,
            step=step,
        )
        features[name] = np.where(is_site, primary.take(wanted + step, mode="clip"), -1)
    return features


def _named(found: _Annotation, search: Search) -> Features:
    """Name the columns of an annotation, whose arrays have the residues on their last axis."""
    features: Features = {}
    for ion, by_rank in zip(search.batch.instrument.primary_ions, found.shared, strict=True):
        for rank, column in zip(("primary", "other"), by_rank, strict=True):
            meaning = "How many more {rank} ions of the candidate claim the {ion} peak; -1 for none"
            features[feature("{ion}.shared.{rank}", meaning, ion=ion, rank=rank)] = column
    for (which, ions), column in zip(_CREDITED.items(), found.credit, strict=True):
        meaning = (
            "The site's {ions} ions' share of their peaks' log intensities, discounted for mass "
            "error: their credit"
        )
        features[feature("credit.{which}", meaning, which=which, ions=ions)] = column
    for (direction, verb), columns in zip(_DIRECTIONS, found.internal, strict=True):
        declare = partial(feature, direction=direction, verb=verb)
        for kind, column in zip(_INTERNAL_KINDS, columns, strict=False):
            meaning = (
                "The credit of the candidate's internal ions that {verb} at the site, by their "
                "numbers of residues and their loss ({kind})"
            )
            features[declare("own_{direction}.{kind}", meaning, kind=kind)] = column
        expected, met = columns[_N_KINDS:]
        features |= {
            declare(
                "own_{direction}.expected",
                "The summed credit of the far sites of the short internal ions that could {verb} "
                "at the site",
            ): expected,
            declare(
                "own_{direction}.met",
                "The mean credit of the short internal ions that could {verb} at the site, "
                "weighted by that of their far sites",
            ): met / (expected + 1),
        }
    for series, by_measure in zip(("prefix", "suffix"), found.left, strict=True):
        for measure, column in zip(("tallest", "summed"), by_measure, strict=True):
            meaning = (
                "The {measure} log intensity of the peaks between the residue's two {series} ions "
                "that the candidate leaves unexplained"
            )
            name = feature("left.{series}.{measure}", meaning, series=series, measure=measure)
            features[name] = column
    return features


@kernel
def _annotate(
    index: PeakIndex,
    peaks: PeakFacts,
    lighter: Array,
    ions: _Ions,
    spectrum: Array,
    start: Array,
    spans: Array,
) -> _Annotation:
    """Annotate each candidate's `spectrum`. Its residues are those from its `start` to the next.

    `spans` is (residues, prefix or suffix, 2): the m/z between which unexplained peaks are sought.
    """
    n, n_primary, terminal, internal = start[-1], len(ions.is_suffix), ions.terminal, ions.internal
    found = _Annotation(
        np.full((n, n_primary, 2), -1, np.float32),
        np.zeros((n, 3), np.float32),
        np.zeros((n, 2, _N_KINDS + 2), np.float32),
        np.zeros((n, 2, 2), np.float32),
    )
    claims, end, inner_end = np.zeros((len(peaks.mz), 3), np.int16), 0, 0
    for candidate, scan in enumerate(spectrum):
        first, inner_first, last = end, inner_end, start[candidate + 1] - 1
        # A candidate has one site fewer than residues, so a site plus `candidate` is its residue.
        while end < len(terminal.row) and terminal.row[end] + candidate < last:
            claims[terminal.peak[end], int(terminal.probe[end] >= n_primary)] += 1
            end += 1
        while inner_end < len(internal.row) and internal.row[inner_end] + candidate < last:
            claims[internal.peak[inner_end], _INTERNAL] += 1
            inner_end += 1
        for hit in range(first, end):
            _credit_terminal(peaks, ions, hit, candidate, claims, found)
        for hit in range(inner_first, inner_end):
            _credit_internal(peaks, ions, hit, candidate, claims, found)
        for row in range(start[candidate], last + 1):
            for other in range(max(row - _REACH, start[candidate]), row - 1 if row < last else 0):
                found.internal[row, 0, _N_KINDS] += found.credit[other, 0] + found.credit[other, 1]
                found.internal[other, 1, _N_KINDS] += found.credit[row, 0] + found.credit[row, 1]
            _sum_unexplained(index, peaks, lighter, claims, scan, spans, row, found.left)
        for hit in range(first, end):
            claims[terminal.peak[hit], _PRIMARY] = claims[terminal.peak[hit], _SECONDARY] = 0
        for hit in range(inner_first, inner_end):
            claims[internal.peak[hit], _INTERNAL] = 0
    return found


@inlined
def _worth(peaks: PeakFacts, hits: Hits, hit: int) -> float:
    peak = hits.peak[hit]
    return float(fit_of(miss_of(peaks, peak, hits.error[hit])) * (1 + peaks.height[peak]))


@inlined
def _credit_terminal(
    peaks: PeakFacts, ions: _Ions, hit: int, candidate: int, claims: Array, found: _Annotation
) -> None:
    hits = ions.terminal
    row, ion, peak = hits.row[hit] + candidate, hits.probe[hit], hits.peak[hit]
    if ion < len(ions.is_suffix):
        found.shared[row, ion, 0] = claims[peak, _PRIMARY] - 1
        found.shared[row, ion, 1] = claims[peak, _SECONDARY] + claims[peak, _INTERNAL]
        found.credit[row, ions.is_suffix[ion]] += _worth(peaks, hits, hit) / claims[peak, _PRIMARY]
    elif not claims[peak, _PRIMARY]:
        found.credit[row, 2] += _worth(peaks, hits, hit) / claims[peak, _SECONDARY]


@inlined
def _credit_internal(
    peaks: PeakFacts, ions: _Ions, hit: int, candidate: int, claims: Array, found: _Annotation
) -> None:
    hits = ions.internal
    row, probe, peak = hits.row[hit] + candidate, hits.probe[hit], hits.peak[hit]
    if claims[peak, _PRIMARY] or claims[peak, _SECONDARY]:
        return
    credit, other = _worth(peaks, hits, hit) / claims[peak, _INTERNAL], row - ions.length[probe]
    for direction, (near, far) in enumerate(((row, other), (other, row))):
        found.internal[near, direction, ions.kind[probe]] += credit
        if ions.length[probe] <= _REACH:
            weight = found.credit[far, 0] + found.credit[far, 1]
            found.internal[near, direction, _N_KINDS + 1] += credit * weight


@inlined
def _sum_unexplained(
    index: PeakIndex,
    peaks: PeakFacts,
    lighter: Array,
    claims: Array,
    scan: int,
    spans: Array,
    row: int,
    left: Array,
) -> None:
    for side in range(2):
        low, high = spans[row, side, 0], spans[row, side, 1]
        peak = index.first_above[scan, min(max(int(low), 0), index.first_above.shape[1] - 1)]
        while peak < index.start[scan + 1] and peaks.mz[peak] < high:
            is_claimed = claims[peak, 0] + claims[peak, 1] + claims[peak, 2] > 0
            if peaks.mz[peak] > low and not is_claimed and lighter[peak] < _AS_AN_ISOTOPE:
                left[row, side, 0] = max(left[row, side, 0], 1 + peaks.height[peak])
                left[row, side, 1] += 1 + peaks.height[peak]
            peak += 1
