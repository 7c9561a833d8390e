"""Spectrum files, one module for each format. `io/spectrum_files.py` chooses among them."""
