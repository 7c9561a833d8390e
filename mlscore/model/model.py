"""A trained model, and its folder on disk. docs/models.md gives the format."""

import hashlib
import io
import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from mlscore.arrays import Array
from mlscore.errors import ModelError
from mlscore.io.source import PathLike
from mlscore.model.card import model_card
from mlscore.model.folder import CARD, HELD_OUT, MANIFEST, write_folder
from mlscore.network.network import Network
from mlscore.stages import STAGES, tree_settings
from mlscore.stages.instrument import Instrument
from mlscore.stages.stage import Stage
from mlscore.stages.submodels import Calibration, SubModels
from mlscore.trees.trees import Trees

FORMAT_VERSION = 2  # of a model's folder. Version 1 is the same, without networks
_PEPTIDES = "training_peptides.npy"
_CURVES = "learning_curves.json"
_TABLES = "tables.json"


@dataclass(frozen=True, eq=False)
class Model:
    """A trained model, from `train` or `load_model`.

    Its `name` says where it came from, and its `metrics` give its recall on the peptides that
    training held out. Those two, `id`, `card` and `save` are public.
    """

    submodels: SubModels = field(repr=False)
    training: dict[str, Any] = field(repr=False)  # settings, data checksums, counts
    metrics: dict[str, Any] = field(repr=False)  # on the held-out peptides
    curves: dict[str, Any] = field(repr=False)
    training_peptides: Array = field(repr=False)  # see `peptide_hashes`
    name: str = "unsaved"
    # Its labels' modifications and enzyme where they are not the usual ones, by option.
    defaults: dict[str, Any] = field(default_factory=dict, repr=False)
    # Some labelled spectra that training held out, as gzipped MGF. Only `promote` needs them.
    held_out: bytes = field(default=b"", repr=False)

    @cached_property
    def id(self) -> str:
        """The id tells models apart by all that decides their answers."""
        digest = hashlib.sha256(_as_json(self._settings))
        for content in self._learned_files.values():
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
            "features": {submodel: trees.feature_names for submodel, trees in self.trees.items()},
            "networks": {name: network.feature_names for name, network in self._networks.items()},
        }

    @property
    def trees(self) -> dict[str, Trees]:
        """These are its sub-models, in the order of the stages."""
        return {
            name: self.submodels[name] for name in tree_settings() if name in self.submodels.trees
        }

    def require_stages(self, stages: Iterable[Stage], purpose: str) -> None:
        for stage in stages:
            if not stage.is_in(self.trees):
                raise ModelError(
                    f"model '{self.name}' lacks the {stage.name} stage, which {purpose} needs; "
                    "`train --base` fits it"
                )

    @property
    def card(self) -> str:
        """The card says what the model is, in Markdown."""
        return model_card(self.manifest)

    def save(self, folder: PathLike, overwrite: bool = False) -> None:
        """Write the model's folder, whole or not at all.

        Args:
            folder: A new or empty folder.
            overwrite: Replace a model that is there. A folder with other files is never replaced.

        Example:
            >>> mlscore.load_model("qtof").save("copy-of-qtof")
        """
        described = {MANIFEST: _as_json(self.manifest), CARD: self.card.encode()}
        write_folder(Path(folder), self._data_files | described, overwrite)

    @property
    def _settings(self) -> dict[str, Any]:
        return {
            "instrument": self.submodels.instrument.to_json(),
            "calibration": {
                "peptide": self.submodels.peptide_calibration._asdict(),
                "residue": self.submodels.residue_calibration._asdict(),
            },
        } | ({"defaults": self.defaults} if self.defaults else {})

    @property
    def _networks(self) -> dict[str, Network]:
        return dict(sorted(self.submodels.networks.items()))

    @property
    def _learned_files(self) -> dict[str, bytes]:
        tables = json.dumps(self.submodels.tables, separators=(",", ":")).encode()
        networks = {_network_file(name): network.saved for name, network in self._networks.items()}
        boosters = {
            _booster_file(submodel, number): content
            for submodel, trees in self.trees.items()
            for number, content in enumerate(trees.saved)
        }
        return {_TABLES: tables} | boosters | networks

    @cached_property
    def _data_files(self) -> dict[str, bytes]:
        peptides = io.BytesIO()
        np.save(peptides, self.training_peptides, allow_pickle=False)
        curves = json.dumps(self.curves).encode()
        held_out = {HELD_OUT: self.held_out} if self.held_out else {}
        return self._learned_files | {_PEPTIDES: peptides.getvalue(), _CURVES: curves} | held_out


def _as_json(data: Mapping[str, Any]) -> bytes:
    return json.dumps(data, indent=1).encode() + b"\n"


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _booster_file(submodel: str, number: int) -> str:
    return f"{submodel}.{number}.ubj"


def _network_file(submodel: str) -> str:
    return f"{submodel}.npz"


def read_model(folder: Path, name: str) -> Model:
    """Nothing in the folder is run. One that is damaged, or is of a later format, is refused."""
    try:
        manifest = json.loads(_read(folder / MANIFEST, name))
        version = manifest["format_version"]
        if version not in range(1, FORMAT_VERSION + 1):
            advice = "upgrade mlscore" if version > FORMAT_VERSION else "no mlscore wrote that"
            raise ModelError(
                f"model '{name}' has format version {version}, "
                f"and this mlscore reads 1 to {FORMAT_VERSION}: {advice}"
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


def _require_same(listed: Sequence[str], features: Sequence[str], whose: str) -> None:
    if list(listed) != list(features):
        odd = ", ".join(sorted(set(listed) ^ set(features))[:5]) or "their order"
        raise ModelError(f"{whose} differ in features: {odd}")


def _assemble(folder: Path, name: str, manifest: dict[str, Any]) -> Model:
    def verified(file: str) -> bytes:
        content = _read(folder / file, name)
        if _checksum(content) != manifest["checksums"][file]:
            raise ModelError(f"model '{name}' is damaged: {file} does not match its checksum")
        return content

    instrument = Instrument.from_json(manifest["instrument"])
    networked = manifest["networks"] if manifest["format_version"] > 1 else {}
    known = {name for stage in STAGES for name in (*stage.trees, *stage.networks)}
    if unknown := [x for x in (*manifest["features"], *networked) if x not in known]:
        raise ModelError(
            f"model '{name}' has a stage that this mlscore lacks ({unknown[0]}): upgrade mlscore"
        )
    trees = {}
    for submodel, listed in manifest["features"].items():
        saved = tuple(verified(_booster_file(submodel, number)) for number in range(len(listed)))
        trees[submodel] = Trees(saved, f"model '{name}' ({submodel})")
        for theirs, ours in zip(listed, trees[submodel].feature_names, strict=True):
            _require_same(theirs, ours, f"model '{name}': the manifest and the {submodel} trees")
    networks = {}
    for submodel, listed in networked.items():
        network = Network(verified(_network_file(submodel)), f"model '{name}' ({submodel})")
        whose = f"model '{name}': the manifest and the {submodel} network"
        _require_same(listed, network.feature_names, whose)
        networks[submodel] = network
    calibrations: dict[str, Any] = {
        f"{level}_calibration": Calibration(**{key: float(x) for key, x in line.items()})
        for level, line in manifest["calibration"].items()
    }
    tables = json.loads(verified(_TABLES))
    model = Model(
        SubModels(instrument, trees, tables=tables, networks=networks, **calibrations),
        dict(manifest["training"]),
        dict(manifest["metrics"]),
        json.loads(verified(_CURVES)),
        np.load(io.BytesIO(verified(_PEPTIDES)), allow_pickle=False),
        name,
        dict(manifest.get("defaults", {})),
        verified(HELD_OUT) if HELD_OUT in manifest["checksums"] else b"",
    )
    if model.id != manifest["id"]:
        raise ModelError(
            f"model '{name}' is damaged: the settings in {MANIFEST} do not match its id"
        )
    _ = model.card  # raises if the record of its training is incomplete
    return model
