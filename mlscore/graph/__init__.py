"""Spectrum graphs and the residue strings that label their edges."""
