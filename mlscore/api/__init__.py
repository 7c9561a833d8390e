"""The public functions, which `mlscore` exports and the command line calls.

`sequencing` and `models` import MLflow only once a store is needed, so sequencing never waits.
"""
