"""Residues, modifications, peptides, ion types and tolerances. Imports nothing else of mlscore."""
