"""The stages joined up: from files to result tables."""
