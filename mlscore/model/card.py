"""A model's card: its manifest, told in Markdown."""

from collections.abc import Iterable, Sequence
from typing import Any


def _table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def model_card(manifest: dict[str, Any]) -> str:
    instrument, training = manifest["instrument"], manifest["training"]
    least, most = instrument["isotope_errors"]
    base = training["base"]
    facts = {
        "Id": f"`{manifest['id']}`",
        "Adapted from": f"{base['name']} (`{base['id']}`)" if base else "nothing: trained afresh",
        "Fragment tolerance": instrument["fragment_tolerance"],
        "Precursor tolerance": instrument["precursor_tolerance"],
        "Isotope errors": f"{least:+d} to {most:+d}",
        "Ions that make nodes": ", ".join(instrument["primary_ions"]),
        "Supporting ions": ", ".join(instrument["secondary_ions"]) or "none",
        "Enzyme of the labels": training["enzyme"],
        "Modifications in the labels": ", ".join(list(training["modifications"])[:10]) or "none",
    }
    metrics = [
        (name, f"{values['peptide_recall']:.3f}", f"{values['residue_recall']:.3f}")
        for name, values in manifest["metrics"].items()
    ]
    data = [
        (file["name"], file["spectra"], f"`{file['sha256'][:12]}`") for file in training["data"]
    ]
    sections = [
        "# An mlscore model",
        training.get("description", ""),
        _table(("", ""), facts.items()),
        "## Validation",
        f"On {training['validation_spectra']} spectra of peptides that no tree was fitted to. They "
        "also chose the number of trees and calibrated the confidence, so the figures lean high.",
        _table(("", "Peptide recall", "Residue recall"), metrics),
        "## Training data",
        f"{training['training_spectra']} spectra of {training['training_peptides']} peptides, "
        "and those for validation.",
        "They are model-labelled: by mlscore's own database search, at 1% FDR."
        * training.get("model_labelled", False),
        _table(("File", "Spectra used", "SHA-256"), data),
        training.get("credits", ""),
    ]
    return "\n\n".join(filter(None, sections)) + "\n"
