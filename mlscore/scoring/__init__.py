"""Scores for precursors, nodes and candidate peptides."""
