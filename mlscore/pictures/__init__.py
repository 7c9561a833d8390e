"""Drawings of spectra and their graphs, and the page that shows a run."""
