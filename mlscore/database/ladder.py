"""A spectrum graph as the searches read it: what a cleavage at any mass earns, and its outlook."""

from typing import NamedTuple

import numpy as np

from mlscore.arrays import Array
from mlscore.chem.alphabet import INNER, Alphabet
from mlscore.chem.masses import NOMINAL_STEP
from mlscore.jit import inlined, kernel, unsigned
from mlscore.stages.paths.spectrum_graph import MISSING_NODE, Graph

NO_NODE = -1  # a sentinel
BINS_PER_DA = 8  # of `Ladder.at_most`; it changes only the speed
_ROUNDING = 1e-9  # keeps a bound above the sums that it bounds
# Of a node's lead over a missing one, the share that is log-odds. On held-out peptides less makes
# the search slower, and more makes it lose right prefixes. Tuned by experiments/constants.py.
_TEMPER = 0.7
# Round figures, not tuned.
_LEAST_GAIN = 0.2  # even the weakest node is a better sign than none
_SPREAD_DA = 0.1  # of the masses of the strings that share a nominal mass
_STRAY = 0.01  # the chance that a string's mass rounds to the next nominal one


class Ladder(NamedTuple):
    """A graph's nodes as a search reads them, in Da from the end at which reading starts."""

    mass: Array  # of the nodes, ascending
    slack: Array
    gain: Array
    first_node: Array  # by whole dalton: the first node that may reach it
    reach: float  # the widest slack
    total: float
    total_slack: float
    # By nominal mass still to go: the log mean of exp(gains) over random ways to go on.
    outlook: Array
    # By bin of mass: a bound on what a cleavage site there earns, plus its outlook.
    at_most: Array


def nominal(mass: Array) -> Array:
    return np.round(mass / NOMINAL_STEP).astype(np.int64)


def ladder_of(graph: Graph, alphabet: Alphabet, mirrored: bool) -> Ladder:
    mass, slack = graph.mass[1:-1], graph.slack[1:-1]
    gain = np.maximum(_TEMPER * (graph.score[1:-1] - MISSING_NODE), _LEAST_GAIN)
    if mirrored:
        # The parent mass's error now moves the nodes that prefix ions gave, not the others.
        slack = np.sqrt(slack**2 - graph.drag[1:-1] ** 2 + (graph.drag[-1] - graph.drag[1:-1]) ** 2)
        mass, slack, gain = graph.mass[-1] - mass[::-1], slack[::-1].copy(), gain[::-1].copy()
    reach = float(slack.max(initial=0))
    first_node = np.searchsorted(mass, np.arange(graph.centre + graph.slack[-1] + 2) - reach)
    shares = np.exp(alphabet.log_prior[INNER])
    outlook = _outlook(
        graph.centre - mass,
        slack,
        gain,
        nominal(alphabet.mass),
        shares / shares.sum(),
        graph.centre,
    )
    ends = graph.centre, graph.slack[-1]
    at_most = _at_most(mass, slack, gain, outlook, *ends)
    return Ladder(mass, slack, gain, first_node, reach, *ends, outlook, at_most)


@kernel
def _at_most(
    mass: Array, slack: Array, gain: Array, outlook: Array, total: float, total_slack: float
) -> Array:
    """Compute `Ladder.at_most` from the ladder's other fields."""
    bound = np.zeros(int((total + total_slack) * BINS_PER_DA) + 1)
    for node in range(len(mass)):
        low, high = (
            (mass[node] - slack[node]) * BINS_PER_DA,
            (mass[node] + slack[node]) * BINS_PER_DA,
        )
        for at in range(max(int(low), 0), min(int(high) + 1, len(bound))):
            bound[at] = max(bound[at], gain[node])
    first, per_bin = total / NOMINAL_STEP + 0.5, 1 / (BINS_PER_DA * NOMINAL_STEP)
    most = outlook[int(first)]
    for at in range(len(bound)):
        least = outlook[unsigned(int(max(first - (at + 1) * per_bin, 0.0)))]
        bound[at], most = bound[at] + _ROUNDING + max(most, least), least
    return bound


@kernel
def _outlook(
    to_go: Array, slack: Array, gain: Array, steps: Array, shares: Array, total: float
) -> Array:
    """Compute `Ladder.outlook`. The first three arrays are by node, `to_go` being the Da left
    after it. `steps` (nominal masses) and `shares` (frequencies) are by residue code."""
    n = int(total / NOMINAL_STEP) + 3
    factor, mean = np.ones(n), np.zeros(n + 1)
    for node in range(len(to_go)):
        reach = max(slack[node], NOMINAL_STEP / 2)
        lift = 1 + min(slack[node] / _SPREAD_DA, 1) * np.expm1(gain[node])
        low, high = (to_go[node] - reach) / NOMINAL_STEP, (to_go[node] + reach) / NOMINAL_STEP
        for at in range(max(int(np.ceil(low)), 1), min(int(high) + 1, n)):
            factor[at] = max(factor[at], lift)
    mean[0] = 1
    # No step is shorter than a block, so the sums within one do not wait for each other.
    block = max(steps.min(), 1)
    for first in range(0, n, block):
        here, lifted = mean[first : first + block], factor[first : first + block]
        for code, step in enumerate(steps):
            there = mean[first + step : min(first + step + block, n)]
            for place in range(len(there)):
                there[place] += here[place] * lifted[place] * shares[code]
    outlook = np.empty(n)
    for at in range(n):
        outlook[at] = np.log(mean[at] + _STRAY * (mean[at - 1] + mean[at + 1]))
    return outlook


@inlined
def node_at(
    mass: Array, slack: Array, gain: Array, first_node: Array, reach: float, prefix: float
) -> tuple[int, float]:
    """Find the node that gives most to a cleavage site at `prefix` Da, or NO_NODE, and its gain."""
    found, best, node = NO_NODE, 0.0, first_node[int(prefix)]
    while node < len(mass) and mass[node] <= prefix + reach:
        residual = (mass[node] - prefix) / slack[node]
        earned = gain[node] * (1 - residual * residual / 2)
        if abs(residual) <= 1 and earned > best:
            found, best = node, earned
        node += 1
    return found, best
