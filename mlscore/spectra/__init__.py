"""Spectra, batches of their peaks, and peak cleaning."""
