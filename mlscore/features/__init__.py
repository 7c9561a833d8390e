"""What the models see: named columns computed from peaks, nodes and candidates."""
