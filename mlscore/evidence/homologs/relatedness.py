"""Learning from a run how near its peptides are to the proteins, and which proteins are present.

It is expectation-maximisation over each spectrum's alignments. A spectrum votes with its best one.
What is said of a protein to a spectrum leaves out the votes for its own part of that protein, so
that neither it nor its repeats can speak for themselves.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mlscore.arrays import Array, best_of_groups, group_max, take_rows
from mlscore.database.suffix_tree import END
from mlscore.evidence.homologs.alignment import Alignments
from mlscore.evidence.homologs.divergence import GAPS_PER_SUBSTITUTION, LOG_ODDS, SHARES
from mlscore.evidence.homologs.proteins import Corrections, Proteins
from mlscore.jit import kernel
from mlscore.stages.candidates import MAX_LENGTH

# All are round figures.
IDENTITIES = np.array([0.997, 0.95, 0.88, 0.79, 0.69, 0.58])  # that a protein may have
_ROUNDS = 6
_PART = 10  # residues. The votes for one part of a protein count as one
_TELLING = 30.0  # residues: more say no more of a protein's identity, as it varies along it
_SURE, _COUNTED = 0.9, 0.7  # of a vote: from which it corrects a protein, and counts in the summary
_UNAIDED, _FEW = -3.0, 20  # the log probability of a peptide that needed little help; and votes
_UNLIKELY_BY_CHANCE = 9  # residues, of a stretch that counts in the summary
_LOST_BY_A_CHANGE = 3.0  # prior log-odds, for each residue that is not kept
_RECOGNISED = 0.6  # the share of the related spectra that show enough to vote
_MOST_ODDS = 20.0  # that a spectrum is related
_PROTEIN_VOTES = 0.5  # what the protein's own residue is worth, in overlapping peptides
_GRID = 2.0**20  # votes are rounded to its inverse, so that their sums are exact in any order
_LEAST, _MOST_MERIT = 1e-3, 500.0  # of a vote; and log-odds that do not overflow

Trust = Callable[[Alignments, Array], Array]


class Relatedness(NamedTuple):
    log_odds: float  # that a spectrum is related to some protein
    identity_shares: Array  # of the related peptides, by IDENTITIES
    cut_share: float  # of those, the ones that `is_cut`
    novelty: float  # the chance that a peptide is of a protein that no other is of
    votes: Alignments  # each voting spectrum's best
    weight: Array  # the chance that it is related
    sureness: Array  # and that its peptide is the right one of those

    @property
    def identity(self) -> float:
        return float(self.identity_shares @ IDENTITIES)


def _exact(values: Array) -> Array:
    return np.asarray(np.round(values * _GRID) / _GRID)


def _by_identity(kept: Array, changed: Array) -> Array:
    return np.asarray(np.outer(kept, np.log(IDENTITIES)) + np.outer(changed, np.log1p(-IDENTITIES)))


def best_case_odds(found: Alignments) -> Array:
    """Return each alignment's log-odds at the identity that suits it best."""
    odds = _by_identity(found.kept, found.replaced + found.gaps).max(axis=1, initial=-np.inf)
    return np.asarray(odds + found.log_odds + found.gaps * np.log(GAPS_PER_SUBSTITUTION))


def _shares(log_weights: Array) -> Array:
    weights = np.exp(log_weights - log_weights.max(axis=1, keepdims=True))
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))


def _best_of_each(key: Array, votes: Alignments, weight: Array) -> Array:
    """Return the surest vote of each key, in the order of the keys."""
    order = np.lexsort((votes.key, votes.start, -weight, key))
    return np.asarray(order[np.diff(key[order], prepend=-1) != 0])


class Learner:
    def __init__(self, proteins: Proteins, chance_of_a_cut: float, original: Array) -> None:
        self._proteins, self._chance_of_a_cut, self._original = proteins, chance_of_a_cut, original
        self._may_vote = original == np.arange(len(original))
        self._n_residues = proteins.length.sum()

    def _part(self, found: Alignments) -> Array:
        """Number the parts of all the proteins, so that no two proteins' parts are neighbours."""
        middle = found.start + found.length // 2
        return np.asarray(middle // _PART + 4 * self._proteins.protein_at(middle))

    def learn(self, found: Alignments, trust: Trust) -> Relatedness:
        """Fit the run's alignments. `trust` turns their `log_ratios` into prior log-odds."""
        even, nobody = np.full(len(IDENTITIES), 1 / len(IDENTITIES)), np.zeros(0, np.int64)
        state = Relatedness(-1.0, even, 0.5, 1.0, take_rows(found, nobody), *np.zeros((2, 0)))
        found = take_rows(found, self._may_vote[found.spectrum])
        for _ in range(_ROUNDS if len(found.start) else 0):
            merit = found.log_probability + trust(found, self.log_ratios(found, state))
            odds, best = (
                np.exp(np.minimum(merit, _MOST_MERIT)),
                best_of_groups(merit, found.spectrum, 1),
            )
            spectrum = np.searchsorted(found.spectrum[best], found.spectrum)
            total = np.bincount(spectrum, odds)
            own = np.bincount(spectrum, odds * (found.key == found.key[best][spectrum]))
            kept = total > _LEAST
            chances = (_exact(x[kept] / (1 + total[kept])) for x in (total, own))
            state = self._fitted(state, take_rows(found, best[kept]), *chances)
        return state

    def _fitted(
        self, state: Relatedness, votes: Alignments, weight: Array, sureness: Array
    ) -> Relatedness:
        rows = _best_of_each(self._part(votes), votes, weight)
        parts, own = take_rows(votes, rows), weight[rows]
        likelihood = _by_identity(parts.kept, parts.replaced + parts.gaps)
        shares = own @ _shares(np.log(state.identity_shares) + likelihood) + 1 / len(IDENTITIES)
        in_protein = np.bincount(protein := self._proteins.protein_at(parts.start), own)[protein]
        related = min(weight.sum() / _RECOGNISED, self._may_vote.sum())
        odds = (related + 0.1) / (self._may_vote.sum() - related + 1)
        return Relatedness(
            float(np.log(min(odds, _MOST_ODDS))),
            shares / shares.sum(),
            float((own @ parts.is_cut + 1) / (own.sum() + 2)),
            float(
                (own @ np.maximum(1 + own - in_protein, 0) + 2) / (own.sum() + 2.5)
            ),  # Good-Turing
            votes,
            weight,
            sureness,
        )

    def log_presence(self, state: Relatedness, protein: Array, votes: Array | None = None) -> Array:
        """Return the log chance that a related peptide starts at any one place of each protein."""
        rows = _best_of_each(self._part(state.votes), state.votes, state.weight)
        if votes is None:
            voted = self._proteins.protein_at(state.votes.start[rows])
            votes = np.bincount(voted, state.weight[rows], len(self._proteins.names))[protein]
        known = votes / (state.weight[rows].sum() + 1) / self._proteins.length[protein]
        return np.asarray(np.log(state.novelty / self._n_residues + (1 - state.novelty) * known))

    def log_ratios(self, found: Alignments, state: Relatedness) -> Array:
        """Return the prior log-odds that each candidate is related there, against chance."""
        protein = self._proteins.protein_at(found.start)
        votes, kept, changed = self._others(found, protein, state).T
        telling = _TELLING / np.maximum(kept + changed, _TELLING)
        shares = _shares(
            np.log(state.identity_shares) + _by_identity(kept * telling, changed * telling)
        )
        likelihood = np.exp(_by_identity(found.kept, found.replaced + found.gaps))
        ratio = np.log((shares * likelihood).sum(axis=1)) + found.log_odds
        ratio += found.gaps * np.log(GAPS_PER_SUBSTITUTION)
        if chance := self._chance_of_a_cut:
            cut = state.cut_share
            ratio += np.log(np.where(found.is_cut, cut / chance, (1 - cut) / (1 - chance)))
        return np.asarray(ratio + state.log_odds + self.log_presence(state, protein, votes))

    def _own_vote(self, found: Alignments, state: Relatedness) -> Array:
        """Return the row of the vote that each alignment's spectrum has cast, or -1."""
        cast = np.full(len(self._original), -1)
        cast[state.votes.spectrum] = np.arange(len(state.weight))
        return np.asarray(cast[self._original[found.spectrum]])

    def _others(self, found: Alignments, protein: Array, state: Relatedness) -> Array:
        """Sum the votes, and their kept and changed residues, in the rest of each one's protein."""
        voted, part = self._part(state.votes), self._part(found)
        rows = _best_of_each(voted, state.votes, state.weight)
        votes = take_rows(state.votes, rows)
        values = np.column_stack((np.ones(len(rows)), votes.kept, votes.replaced + votes.gaps))
        sums = np.pad(np.cumsum(values * state.weight[rows, None], axis=0), ((1, 0), (0, 0)))
        of_votes = self._proteins.protein_at(votes.start)
        first, end = (np.searchsorted(of_votes, protein + step) for step in (0, 1))

        def between(low: Array, high: Array) -> Array:
            low, high = (np.clip(np.searchsorted(voted[rows], x), first, end) for x in (low, high))
            return np.asarray(sums[np.maximum(high, low)] - sums[low])

        own = np.append(voted, -9)[self._own_vote(found, state)]
        lower, higher = np.minimum(part, own), np.maximum(part, own)
        near = between(lower - 1, lower + 2) + between(
            np.maximum(higher - 1, lower + 2), higher + 2
        )
        return np.asarray(np.maximum(sums[end] - sums[first] - near, 0))

    def _stretches(self, state: Relatedness) -> tuple[Alignments, Array]:
        """Return the surest vote for each stretch, by position, and the chance that it is right."""
        key = state.votes.start * 2 * MAX_LENGTH + state.votes.length
        rows = _best_of_each(key, state.votes, state.sureness)
        return take_rows(state.votes, rows), state.sureness[rows]

    def overlap_odds(self, found: Alignments, state: Relatedness) -> Array:
        """Return what other peptides that overlap each candidate add to its log-odds."""
        own = np.append(state.votes.start * 2 * MAX_LENGTH + state.votes.length, -1)
        own = own[self._own_vote(found, state)]
        identity = min(state.identity, IDENTITIES[1])
        chance = (
            np.exp(LOG_ODDS)
            * SHARES[:, None]
            * np.where(np.eye(len(SHARES)), identity, 1 - identity)
        )
        text = self._proteins.codes(found.start[:, None] + np.arange(MAX_LENGTH))
        return _overlap_odds(found, own, text, *self._stretches(state), chance + _LEAST**2)

    def corrections(self, state: Relatedness) -> Corrections:
        """Return the commonest letter of the sure votes, wherever that is not the protein's."""
        votes, weight = self._stretches(state)
        row, at = np.nonzero((votes.letters != END) & (weight > _SURE)[:, None])
        keys, counts = np.unique(
            (votes.start[row] + at) * 2**8 + votes.letters[row, at], return_counts=True
        )
        position, letter = np.divmod(keys, 2**8)
        differs = letter != self._proteins.codes(position)
        is_best = counts == group_max(counts, np.unique(position, return_inverse=True)[1])
        position, first = np.unique(position[is_best & differs], return_index=True)
        return Corrections(position, letter[is_best & differs][first])

    def present(self, state: Relatedness, most_residues: int) -> Array:
        """Return the proteins with the most votes for their length, up to so many residues."""
        voted = np.unique(self._proteins.protein_at(state.votes.start[state.weight > 0.5]))
        voted = voted[np.argsort(-self.log_presence(state, voted), kind="stable")]
        return np.sort(voted[np.cumsum(self._proteins.length[voted]) <= most_residues])

    def summary(self, state: Relatedness, trust: Trust) -> str:
        rows = _best_of_each(self._part(state.votes), state.votes, state.weight)
        voters = take_rows(state.votes, rows[state.weight[rows] > _COUNTED])
        if not len(voters.start):
            return "none of the homologs is related to its peptides"
        # A short stretch may fit by chance, and a poor spectrum copies its protein's residues.
        for is_better in (
            lambda x: x.length >= _UNLIKELY_BY_CHANCE,
            lambda x: x.log_probability > _UNAIDED,
        ):
            n = len(np.unique(self._proteins.protein_at(voters.start)))
            voters = (
                take_rows(voters, is_better(voters)) if is_better(voters).sum() >= _FEW else voters
            )
        identity = _unbiased_identity(
            voters, trust(voters, self.log_ratios(voters, state)) + voters.log_probability
        )
        spectra = np.sum(state.weight > _COUNTED)
        return (
            f"{spectra} spectra have a homolog, about {identity:.0%} identical; {n} protein"
            + "s" * (n > 1)
        )


def _unbiased_identity(sure: Alignments, log_ratio: Array) -> float:
    """Estimate the identity, allowing for the peptides that differ too much to be found."""
    changed = sure.replaced + sure.gaps
    most = (
        changed + np.maximum(log_ratio - np.log(_COUNTED / (1 - _COUNTED)), 0) // _LOST_BY_A_CHANGE
    )
    identities, likelihood = np.arange(400, 1000, 5) / 1000 + 0.004, 0.0
    kinds = np.column_stack((sure.kept + changed, changed, most)).astype(int)
    for (n, own, limit), count in zip(*np.unique(kinds, axis=0, return_counts=True), strict=True):
        chances = [
            math.comb(n, k) * identities ** (n - k) * (1 - identities) ** k
            for k in range(min(limit, n) + 1)
        ]
        likelihood += count * np.log(chances[own] / sum(chances))
    return float(identities[np.argmax(likelihood + np.log(identities))])


@kernel
def _overlap_odds(
    found: Alignments, own: Array, text: Array, votes: Alignments, weight: Array, chance: Array
) -> Array:
    """Let the `votes`, sorted by position, correct the `chance` of a letter given the protein's.

    `text` has the protein's letters under each of `found`. The votes for its own stretch, or for
    the stretch `own` that its spectrum has voted for, are left out.
    """
    odds, agreed, cast = np.zeros(len(own)), np.zeros(MAX_LENGTH), np.zeros(MAX_LENGTH)
    for row, start in enumerate(found.start):
        n = min(found.length[row], MAX_LENGTH)
        agreed[:], cast[:] = 0.0, 0.0
        for vote in range(np.searchsorted(votes.start, start - MAX_LENGTH), len(weight)):
            first, key = votes.start[vote], votes.start[vote] * 2 * MAX_LENGTH + votes.length[vote]
            if first >= start + n:
                break
            if key == own[row] or key == start * 2 * MAX_LENGTH + found.length[row]:
                continue
            for at in range(max(first - start, 0), min(first + MAX_LENGTH - start, n)):
                letter = votes.letters[vote, start + at - first]
                if letter != END:
                    cast[at] += weight[vote]
                    agreed[at] += weight[vote] * (letter == found.letters[row, at])
        for at in range(n):
            if cast[at] and found.letters[row, at] != END:
                expected = _PROTEIN_VOTES * chance[found.letters[row, at], text[row, at]]
                odds[row] += np.log1p(agreed[at] / expected) - np.log1p(cast[at] / _PROTEIN_VOTES)
    return odds
