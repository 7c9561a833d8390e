"""Suggesting the enzyme, cysteine's state and variable modifications, from a sample's answers."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

from mlscore.chem.enzymes import SPECIFIC_SHARE, likely_enzyme, specific_share
from mlscore.chem.known_modifications import Modification
from mlscore.chem.modifications import ModificationRule, parse_all_rules
from mlscore.chem.peptide import Peptide, Residue
from mlscore.detection.labels import changed_rules
from mlscore.detection.trials import SettingsTrial, Suggestion
from mlscore.spectra.limits import usable_peaks
from mlscore.spectra.spectrum import Spectrum
from mlscore.stages.instrument import is_accurate

_ON_CYSTEINE = (
    "Carbamidomethyl:C",
    "Carboxymethyl:C",
    "Propionamide:C",
    "Methylthio:C",
    "Nethylmaleimide:C",
)
_FREE_CYSTEINE = ModificationRule(Modification(0.0), "C")
# Those of one entry are taken together.
_VARIABLE = (
    ("Phospho:STY",),
    ("Acetyl:N-term",),
    ("Acetyl:K",),
    ("Gln->pyro-Glu:N-term-Q", "Glu->pyro-Glu:N-term-E"),
)
# Acetylated K weighs just what AV and GL do, so it fits any such gap. Its immonium ion less ammonia
# tells it from them (Trelle and Jensen, 2008), wherever the scans reach down to that m/z.
_MARKER_IONS = {("Acetyl:K",): 126.0913}
_DEAMIDATION = "Deamidated:NQ"
# Round figures, not tuned.
_LEAST_PEPTIDES, _LEAST_READABLE = 3, 12
_SURE_RESIDUE = 0.5
_DEAMIDATED_SHARE = 0.03  # of the peptides


def enzyme(trial: SettingsTrial) -> Iterator[Suggestion]:
    """An enzyme is only a preference, so even under the wrong one the answers show their ends."""
    ends = {answer.peptide.backbone for _, answer in trial.readable}
    present = trial.options.protease()
    if len(ends) < _LEAST_READABLE:
        return
    share = specific_share(present, ends)
    if any(present) and share >= SPECIFIC_SHARE:
        return
    unbiased = trial.changed({"enzyme": "none"}) if any(present) else trial
    ends = {answer.peptide.backbone for _, answer in unbiased.readable} or ends
    if (name := likely_enzyme(ends)) != trial.options.enzyme:
        fitting = replace(trial.options, enzyme=name if name != "none" else trial.options.enzyme)
        share = specific_share(fitting.protease(), ends)
        evidence = (
            f"{share:.0%} of {len(ends)} readable peptides end as {fitting.enzyme} leaves them"
        )
        yield Suggestion({"enzyme": name}, evidence, is_presumed=True)


def _residues_of(rule: ModificationRule) -> list[Residue]:
    modification, letters, terminus = rule
    plain = map(Residue, letters)
    return [r.modified(modification, terminus) if modification.mass else r for r in plain]


def _has_peak(trial: SettingsTrial, spectrum: Spectrum, mz: float) -> bool:
    width = trial.engine.instrument.fragment_tolerance.width(mz)
    return bool((abs(spectrum.mz - mz) <= width).any())


def side_chains(trial: SettingsTrial) -> Iterator[Suggestion]:
    """Offer one trial all the usual modifications, and suggest those that it is sure of."""
    cysteines = [[rule] for rule in (_FREE_CYSTEINE, *parse_all_rules(_ON_CYSTEINE))]
    groups = cysteines + [parse_all_rules(texts) for texts in _VARIABLE]
    known = set(trial.engine.setup.alphabet.residues)
    group_of = {
        residue: number
        for number, rules in enumerate(groups)
        for rule in rules
        for residue in _residues_of(rule)
        if residue not in known
    }
    users: dict[int, set[Peptide]] = defaultdict(set)
    lowest = min(spectrum.mz[usable_peaks(spectrum)].min() for spectrum in trial.sample)
    markers = {
        groups.index(parse_all_rules(texts)): mz
        for texts, mz in _MARKER_IONS.items()
        if mz > lowest
    }
    for spectrum, answer in replace(trial, extra=tuple(group_of)).readable:
        for residue, chance in zip(answer.peptide.residues, answer.residue_confidence, strict=True):
            if residue in group_of and chance >= _SURE_RESIDUE:
                marker = markers.get(number := group_of[residue])
                if not marker or _has_peak(trial, spectrum, marker):
                    users[number].add(answer.peptide)
    for number, peptides in users.items():
        if len(peptides) < _LEAST_PEPTIDES:
            continue
        rules = groups[number]
        evidence = f"{len(peptides)} readable peptides have {_residues_of(rules[0])[0]}"
        if number >= len(cysteines):
            evidence = f"{len(peptides)} readable peptides have it"
            yield Suggestion(changed_rules(trial.options, variable=rules), evidence, is_rare=True)
            continue
        yield Suggestion(changed_rules(trial.options, fixed=rules), evidence, is_rare=True)
        present = [r for r in parse_all_rules(trial.options.fixed_mods) if r[1:] == ("C", None)]
        if rules == [_FREE_CYSTEINE]:  # beside the present state
            yield Suggestion(changed_rules(trial.options, rules, present), evidence, is_rare=True)
        else:
            yield Suggestion(changed_rules(trial.options, variable=rules), evidence, is_rare=True)


def deamidation(trial: SettingsTrial) -> Iterator[Suggestion]:
    """Deamidated N and Q are D and E, so no spectrum shows it. A peptide that comes in both forms
    does, if precursors are accurate enough to tell that from an isotope error."""
    if not is_accurate(trial.engine.setup.sought.tolerance):
        return
    peptides = {answer.peptide.backbone for _, answer in trial.readable}
    pairs = sum(
        any(
            text[:at] + {"N": "D", "Q": "E"}[letter] + text[at + 1 :] in peptides
            for at, letter in enumerate(text)
            if letter in "NQ"
        )
        for text in peptides
    )
    if pairs >= max(_LEAST_PEPTIDES, _DEAMIDATED_SHARE * len(peptides)):
        changes = changed_rules(trial.options, variable=parse_all_rules(_DEAMIDATION))
        yield Suggestion(changes, f"{pairs} peptides also come with D for N or E for Q", True)
