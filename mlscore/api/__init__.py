"""The public functions, which `mlscore` exports and the command line calls.

MLflow is imported inside the functions that need it, so that sequencing never waits for it.
"""
