"""A trained model, and its folder on disk. docs/models.md gives the format."""

import hashlib
import io
import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from mlscore.arrays import Array
from mlscore.errors import ModelError
from mlscore.features.instrument import Instrument
from mlscore.io.source import PathLike
from mlscore.model.card import model_card
from mlscore.model.folder import CARD, MANIFEST, write_folder
from mlscore.scoring.parts import Calibration, Parts
from mlscore.scoring.trees import Trees

FORMAT_VERSION = 1
_PEPTIDES = "training_peptides.npy"
_CURVES = "learning_curves.json"
_TABLES = "tables.json"


@dataclass(frozen=True, eq=False)
class Model:
    """`name`, `id`, `metrics`, `card` and `save` are public."""

    parts: Parts = field(repr=False)
    training: dict[str, Any] = field(repr=False)  # settings, data checksums, counts
    metrics: dict[str, Any] = field(repr=False)  # on the held-out peptides
    curves: dict[str, Any] = field(repr=False)
    training_peptides: Array = field(repr=False)  # see `peptide_hashes`
    name: str = "unsaved"

    @cached_property
    def id(self) -> str:
        """Tells models apart by all that decides their answers."""
        digest = hashlib.sha256(_as_json(self._settings))
        for content in self._part_files.values():
            digest.update(content)
        return digest.hexdigest()[:12]

    @cached_property
    def manifest(self) -> dict[str, Any]:
        return {
            "format_version": FORMAT_VERSION,
            "id": self.id,
            **self._settings,
            "training": self.training,
            "metrics": self.metrics,
            "checksums": {name: _checksum(content) for name, content in self._data_files.items()},
            "features": {part: trees.feature_names for part, trees in self.parts.trees.items()},
        }

    @property
    def card(self) -> str:
        """What it is, in Markdown."""
        return model_card(self.manifest)

    def save(self, folder: PathLike, overwrite: bool = False) -> None:
        """Write the folder whole or not at all. Only a model folder is ever overwritten."""
        described = {MANIFEST: _as_json(self.manifest), CARD: self.card.encode()}
        write_folder(Path(folder), self._data_files | described, overwrite)

    @property
    def _settings(self) -> dict[str, Any]:
        return {
            "instrument": self.parts.instrument.to_json(),
            "calibration": {
                "peptide": self.parts.peptide_calibration._asdict(),
                "residue": self.parts.residue_calibration._asdict(),
            },
        }

    @property
    def _part_files(self) -> dict[str, bytes]:
        tables = json.dumps(self.parts.tables, separators=(",", ":")).encode()
        return {_TABLES: tables} | {
            _booster_file(part, number): content
            for part, trees in self.parts.trees.items()
            for number, content in enumerate(trees.saved)
        }

    @cached_property
    def _data_files(self) -> dict[str, bytes]:
        peptides = io.BytesIO()
        np.save(peptides, self.training_peptides, allow_pickle=False)
        curves = json.dumps(self.curves).encode()
        return self._part_files | {_PEPTIDES: peptides.getvalue(), _CURVES: curves}


def _as_json(data: Mapping[str, Any]) -> bytes:
    return json.dumps(data, indent=1).encode() + b"\n"


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _booster_file(part: str, number: int) -> str:
    return f"{part}.{number}.ubj"


def read_model(folder: Path, name: str) -> Model:
    """Nothing in the folder is run. One that is damaged, or is of a later format, is refused."""
    try:
        manifest = json.loads(_read(folder / MANIFEST, name))
        version = manifest["format_version"]
        if version != FORMAT_VERSION:
            advice = "upgrade mlscore" if version > FORMAT_VERSION else "no mlscore wrote that"
            raise ModelError(
                f"model '{name}' has format version {version}, "
                f"and this mlscore reads {FORMAT_VERSION}: {advice}"
            )
        return _assemble(folder, name, manifest)
    except ModelError:
        raise
    except (KeyError, TypeError, ValueError, AttributeError, StopIteration) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else repr(error)[:200]
        raise ModelError(f"model '{name}' has a damaged {MANIFEST}: {cause}") from None


def _read(path: Path, name: str) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise ModelError(f"model '{name}': cannot read {path.name}: {error.strerror}") from None


def _assemble(folder: Path, name: str, manifest: dict[str, Any]) -> Model:
    def verified(file: str) -> bytes:
        content = _read(folder / file, name)
        if _checksum(content) != manifest["checksums"][file]:
            raise ModelError(f"model '{name}' is damaged: {file} does not match its checksum")
        return content

    instrument = Instrument.from_json(manifest["instrument"])
    trees: dict[str, Any] = {}
    for part in Parts(instrument).trees:
        listed = manifest["features"][part]
        saved = tuple(verified(_booster_file(part, number)) for number in range(len(listed)))
        trees[part] = Trees(saved, f"model '{name}' ({part})")
        for theirs, ours in zip(listed, trees[part].feature_names, strict=True):
            if tuple(theirs) != ours:
                odd = ", ".join(sorted(set(theirs) ^ set(ours))[:5]) or "their order"
                raise ModelError(
                    f"model '{name}': the manifest and the {part} trees differ in features: {odd}"
                )
    calibrations: dict[str, Any] = {
        f"{level}_calibration": Calibration(**{key: float(x) for key, x in line.items()})
        for level, line in manifest["calibration"].items()
    }
    model = Model(
        Parts(instrument, tables=json.loads(verified(_TABLES)), **calibrations, **trees),
        dict(manifest["training"]),
        dict(manifest["metrics"]),
        json.loads(verified(_CURVES)),
        np.load(io.BytesIO(verified(_PEPTIDES)), allow_pickle=False),
        name,
    )
    if model.id != manifest["id"]:
        raise ModelError(
            f"model '{name}' is damaged: the settings in {MANIFEST} do not match its id"
        )
    _ = model.card  # raises if the record of its training is incomplete
    return model
