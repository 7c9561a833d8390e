"""Searches of spectrum graphs, one to a file.

A sequencer takes `Graphs` and a number n, and gives up to n distinct peptides for each graph with
their scores, by graph and then best first.
"""

from collections.abc import Callable

from mlscore.arrays import Array
from mlscore.features.candidates import Candidates
from mlscore.graph.spectrum_graph import Graphs
from mlscore.sequencers.beam import beam_search

Sequencer = Callable[[Graphs, int], tuple[Candidates, Array]]

SEQUENCERS: dict[str, Sequencer] = {"beam": beam_search}
