"""Suggesting chemical labels and heavy residues.

Any label shows by the shifts at the peptides' ends. Reporter ions, where there are some, also name
one in a sample that is too poor to sequence.
"""

from collections.abc import Iterable, Iterator
from math import fsum
from typing import Any

import numpy as np

from mlscore.chem.alphabet import FIRST, LAST
from mlscore.chem.known_modifications import Modification
from mlscore.chem.masses import DE_NOVO_LETTERS, RESIDUE_MASSES
from mlscore.chem.modification_names import modification_by_name
from mlscore.chem.modifications import (
    N_TERM,
    ModificationRule,
    is_label,
    nearest_label,
    parse_all_rules,
    rules_as_text,
)
from mlscore.detection.termini import Shift, commonest_shifts, ladder_starts, vote_width
from mlscore.detection.trials import SettingsTrial, Suggestion
from mlscore.options import Options
from mlscore.stages.peaks.ladders import LADDER_STEPS

# The m/z of reporter ions, from their formulas. The first list has those that no other label has.
_TMT = (126.1277, 127.1248, 127.1311, 128.1281, 128.1344, 129.1315, 129.1378, 130.1348, 130.1411)
_ITRAQ = (114.1107, 115.1077, 116.1111, 117.1144)
_REPORTERS = {
    "TMTpro": ((132.1415, 132.1479, 133.1449, 133.1512, 134.1482), _TMT),
    "TMT6plex": (_TMT, _TMT),
    "iTRAQ8plex": ((113.1073, 118.1115, 119.1148, 121.1215), _ITRAQ),
    "iTRAQ4plex": (_ITRAQ, _ITRAQ),
}
# The rest are round figures, not tuned.
_REPORTER_DA, _LEAST_CHANNELS, _REPORTING_SHARE = 0.004, 2, 0.25
_LEAST_SHARE, _OF_THE_COMMONEST = 0.06, 0.3  # of the spectra that show a shift
_ISOTOPIC_DA = (2.5, 12.5)  # what heavy atoms add to a residue
_SHIFTS_TRIED, _LEAST_RESIDUES = 3, 3
_COARSE_DA = 0.1  # with votes this wide, a wrong parent mass scatters them over whole daltons
_ISOTOPE_ERRORS = (-2, -1, 0, 1)


def changed_rules(
    options: Options,
    fixed: Iterable[ModificationRule] = (),
    variable: Iterable[ModificationRule] = (),
) -> dict[str, Any]:
    """Return the options that those rules change. A fixed one displaces any at its site."""
    fixed, before = (
        list(fixed),
        [parse_all_rules(x) for x in (options.fixed_mods, options.variable_mods)],
    )
    kept = [
        old._replace(letters=letters)
        for old in before[0]
        if (letters := "".join(x for x in old.letters if not _is_taken(x, old.terminus, fixed)))
    ]
    after = (
        [*kept, *(rule for rule in fixed if rule.modification.mass)],
        [*(rule for rule in before[1] if rule not in fixed), *variable],
    )
    return {
        name: rules_as_text(new)
        for name, old, new in zip(("fixed_mods", "variable_mods"), before, after, strict=True)
        if rules_as_text(new) != rules_as_text(old)
    }


def _is_taken(letter: str, terminus: str | None, rules: Iterable[ModificationRule]) -> bool:
    return any(rule.terminus == terminus and letter in rule.letters for rule in rules)


def _on_amines(label: Modification) -> list[ModificationRule]:
    return [ModificationRule(label, "K"), ModificationRule(label, DE_NOVO_LETTERS, N_TERM)]


def _reporting_share(trial: SettingsTrial, channels: Iterable[float]) -> float:
    """Return the share of the spectra that have peaks for two of the channels."""
    peaks, mz = trial.batch.peaks, np.array(channels)
    light = np.flatnonzero(peaks.mz < mz.max() + 1)
    peak, channel = np.nonzero(np.abs(peaks.mz[light, None] - mz) <= _REPORTER_DA)
    seen = np.unique((trial.batch.spectrum_of_peak[light[peak]], np.round(mz[channel])), axis=1)
    return float(np.sum(np.bincount(seen[0].astype(int)) >= _LEAST_CHANNELS) / len(trial.sample))


def reporter_ions(trial: SettingsTrial) -> Iterator[Suggestion]:
    for name, lists in _REPORTERS.items():
        if (share := min(_reporting_share(trial, each) for each in lists)) >= _REPORTING_SHARE:
            if changes := changed_rules(trial.options, _on_amines(modification_by_name(name))):
                yield Suggestion(
                    changes, f"{share:.0%} of the spectra have its reporter ions", True
                )
            return


def _unexplained(shifts: list[Shift], explained: Iterable[float], width: float) -> list[Shift]:
    """A shift passes for an isotope error only beside the mass that it would be an error of."""
    masses = np.array(list(explained))
    if width > _COARSE_DA:
        seen = [x.mass for x in shifts if np.abs(masses - x.mass).min() <= width]
        masses = np.append(masses, np.add.outer(seen, _ISOTOPE_ERRORS))
    least = max(_LEAST_SHARE, _OF_THE_COMMONEST * max((x.share for x in shifts), default=0))
    return [x for x in shifts if x.share >= least and np.abs(masses - x.mass).min() > width]


def _behind_first_residues(shifts: list[Shift], width: float) -> list[Shift]:
    """Where ladders lack their first site, each shift is the label with some residue. So these are
    the masses that most of the shifts lie one residue above."""
    masses, shares = np.array(shifts).T
    steps = np.append(np.unique(LADDER_STEPS), 0)
    labels = np.subtract.outer(masses, steps).ravel()
    labels = labels[labels > _ISOTOPIC_DA[1]]
    # Many masses fit within a wide tolerance, so the nearer fits count for more.
    miss = np.abs(masses[:, None] - steps - labels[:, None, None]).min(axis=2) / width
    fits, found = miss <= 1, list[Shift]()
    votes = (np.maximum(1 - miss, 0) @ shares) * (fits.sum(axis=1) >= _LEAST_RESIDUES)
    while len(found) < _SHIFTS_TRIED and votes.any():
        best = int(np.argmax(votes))
        is_same = np.abs(labels - labels[best]) <= width
        found.append(Shift(float(np.median(labels[is_same])), float(shares[fits[best]].max())))
        votes[is_same] = 0
    return found


def _terminal_shifts(trial: SettingsTrial) -> tuple[list[Shift], list[Shift]]:
    """Find the unexpected shifts of the N-terminus, and masses of the last residues."""
    setup, width, n = trial.engine.setup, vote_width(trial.batch), len(trial.sample)
    (first, last), alphabet = ladder_starts(setup, trial.batch), setup.alphabet
    residues = [
        alphabet.residues[code] for code in np.flatnonzero(alphabet.log_prior[FIRST] > -np.inf)
    ]
    known = {fsum(each.mass for each in residue.n_term) for residue in residues}
    # A ladder that lacks its first site starts a residue further on.
    expected = [label + step for label in known for step in (0, *LADDER_STEPS)]
    at_first = commonest_shifts(first, np.unique(LADDER_STEPS), width, n)
    unexplained = _unexplained(at_first, expected, width)
    if at_first[:1] == unexplained[:1] != []:
        behind = _unexplained(_behind_first_residues(at_first, width), known, width)
        at_first = unexplained[:_SHIFTS_TRIED] + behind
        # Sequencing leans to the lighter of two labels, which leaves it more residues to score.
        most = max(x.share for x in at_first)
        named = [x for x in at_first if is_label(nearest_label(x.mass, "n", width))]
        at_first = [x for x in named if x.share == most] or at_first
    else:
        at_first = []
    at_last = commonest_shifts(last, np.zeros(1), width, n)
    ends = alphabet.mass[alphabet.log_prior[LAST] > -np.inf]
    if any(is_label(x.modification) for x in parse_all_rules(trial.options.fixed_mods)):
        # Heavy K shows far less than heavy R, so once that is found it is no measure for the rest.
        at_last = [x for x in at_last if np.abs(ends - x.mass).min() > width]
    return at_first, _unexplained(at_last, ends, width)


def terminal_labels(trial: SettingsTrial) -> Iterator[Suggestion]:
    options, width = trial.options, vote_width(trial.batch)
    at_first, at_last = _terminal_shifts(trial)
    heavy: dict[str, tuple[ModificationRule, float]] = {}
    for mass, share in at_last:
        on_arginine = _ISOTOPIC_DA[0] < mass - RESIDUE_MASSES["R"] < _ISOTOPIC_DA[1]
        letter = "R" if on_arginine else "K"
        if (shift := mass - RESIDUE_MASSES[letter]) < _ISOTOPIC_DA[0]:
            continue
        label = nearest_label(shift, letter, width)
        if shift < _ISOTOPIC_DA[1]:
            heavy.setdefault(letter, (ModificationRule(label, letter), share))
            continue
        evidence = f"in {share:.0%} of the spectra a ladder ends in K{shift:+.3f}"
        for rules in (_on_amines(label), _on_amines(label)[:1]):
            yield Suggestion(changed_rules(options, fixed=rules), evidence)
        yield Suggestion(changed_rules(options, variable=_on_amines(label)), evidence)
    if heavy:
        rules, shares = [rule for rule, _ in heavy.values()], fsum(x for _, x in heavy.values())
        evidence = f"in {shares:.0%} of the spectra a ladder ends in a heavy {' or '.join(heavy)}"
        yield Suggestion(changed_rules(options, fixed=rules), evidence)
        yield Suggestion(changed_rules(options, variable=rules), evidence)
    for sites in (slice(None), slice(1, None)):  # most labels are on K too
        for shift, share in at_first:
            evidence = f"in {share:.0%} of the spectra a ladder starts as under {shift:+.3f} Da"
            rules = _on_amines(nearest_label(shift, "n", width))[sites]
            if shift > _ISOTOPIC_DA[0]:
                yield Suggestion(changed_rules(options, fixed=rules), evidence)
