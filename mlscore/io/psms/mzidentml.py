"""mzIdentML, through pyteomics: each spectrum's best match."""

import io
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pyteomics.mzid import MzIdentML

from mlscore.io.psi_xml import open_xml, vocabulary
from mlscore.io.psms.psm import Psm, all_decoys, reference_in, scores_in, with_modifications


def read_mzidentml(path: Path) -> Iterator[Psm]:
    with open_xml(path, "mzIdentML") as binary:
        # References are followed by seeking, which is slow in a gzipped stream.
        unpacked = io.BytesIO(binary.read())
        results = MzIdentML(unpacked, retrieve_refs=True, read_schema=False, cv=vocabulary())
        fixed = [mod for mod in results.iterfind("SearchModification") if mod.get("fixedMod")]
        results.reset()
        for result in results.iterfind("SpectrumIdentificationResult"):
            if items := result.get("SpectrumIdentificationItem"):
                yield _psm(result, min(items, key=lambda item: item["rank"]), fixed)


def _implied(sequence: str, fixed: list[dict[str, Any]]) -> dict[int, str]:
    """The search's fixed modifications of side chains, which some engines list nowhere else."""
    return {
        at: f"{mod['massDelta']:+.4f}"
        for mod in fixed
        for at, letter in enumerate(sequence, 1)
        if letter in mod["residues"] and "SpecificityRules" not in mod
    }


def _psm(result: dict[str, Any], item: dict[str, Any], fixed: list[dict[str, Any]]) -> Psm:
    reference = reference_in(result["spectrumID"])
    reference["title"] = str(result.get("spectrum title", reference["title"]))
    evidence = item.get("PeptideEvidenceRef", ())
    flagged = bool(evidence) and all(entry.get("isDecoy") for entry in evidence)
    modifications = [
        (
            mod.get("location", 0),
            f"{mod['monoisotopicMassDelta']:+.4f}"
            if "monoisotopicMassDelta" in mod
            else mod["name"],
        )
        for mod in item.get("Modification", ())
    ]
    listed = {at for at, _ in modifications}
    implied = _implied(item["PeptideSequence"], fixed)
    modifications += [(at, tag) for at, tag in implied.items() if at not in listed]
    return Psm(
        with_modifications(item["PeptideSequence"], modifications),
        run=result.get("location", ""),
        is_decoy=flagged or all_decoys(entry.get("accession", "") for entry in evidence),
        passed=item.get("passThreshold", True),
        **reference,
        **scores_in(item),
    )
