"""Running work here or on a cluster, and keeping its results. It knows nothing of peptides."""
