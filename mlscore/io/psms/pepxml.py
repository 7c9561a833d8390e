"""pepXML, through pyteomics: each query's best hit."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pyteomics.pepxml import PepXML

from mlscore.chem.masses import HYDROGEN, RESIDUE_MASSES, WATER
from mlscore.io.psi_xml import open_xml
from mlscore.io.psms.psm import Psm, all_decoys, scores_in, with_modifications


def read_pepxml(path: Path) -> Iterator[Psm]:
    with open_xml(path, "pepXML") as binary:
        for query in PepXML(binary, use_index=False, read_schema=False):
            if hits := query.get("search_hit"):
                hit = min(hits, key=lambda hit: hit["hit_rank"])
                yield Psm(
                    _peptide(hit),
                    run=query["spectrum"].rsplit(".", 3)[0],
                    title=query.get("spectrumNativeID", query["spectrum"]),
                    scan=query.get("start_scan"),
                    is_decoy=all_decoys(entry["protein"] for entry in hit.get("proteins", ())),
                    **scores_in(_scores(hit)),
                )


def _peptide(hit: dict[str, Any]) -> str:
    """pepXML gives the whole mass of a modified residue or terminus."""
    sequence = hit["peptide"]
    plain = [HYDROGEN, *(RESIDUE_MASSES.get(letter, 0.0) for letter in sequence), WATER - HYDROGEN]
    shifts = [
        (mod["position"], mod["mass"] - plain[mod["position"]])
        for mod in hit.get("modifications", ())
    ]
    return with_modifications(sequence, [(at, f"{shift:+.4f}") for at, shift in shifts])


def _scores(hit: dict[str, Any]) -> dict[str, Any]:
    scores = dict(hit.get("search_score", {}))
    for analysis in hit.get("analysis_result", ()):
        if "peptideprophet_result" in analysis:
            scores["probability"] = analysis["peptideprophet_result"]["probability"]
    return scores
