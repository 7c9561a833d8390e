"""De novo peptide sequencing with boosted trees.

The names in `__all__` are the public interface. Each is imported on first use, which keeps
`import mlscore` and `mlscore --help` quick.
"""

import importlib
from typing import TYPE_CHECKING, Any

from mlscore.errors import IncompleteError, InputError, ModelError, TrackingError

if TYPE_CHECKING:
    from mlscore.api.characterization import characterize
    from mlscore.api.evaluation import evaluate
    from mlscore.api.models import list_models, load_model, promote_model, register_model
    from mlscore.api.plotting import plot
    from mlscore.api.searching import search
    from mlscore.api.sequencing import precursor, sequence
    from mlscore.api.training import train
    from mlscore.evaluate.evaluation import Evaluation
    from mlscore.learn.ion_statistics import Characterization
    from mlscore.model.model import Model
else:
    # Python binds a subpackage's name here when it is first imported. Have that happen now, and
    # undo it, so that `mlscore.evaluate` is always the function.
    importlib.import_module("mlscore.evaluate")
    del globals()["evaluate"]

__all__ = [
    "Characterization",
    "Evaluation",
    "IncompleteError",
    "InputError",
    "Model",
    "ModelError",
    "TrackingError",
    "characterize",
    "evaluate",
    "list_models",
    "load_model",
    "plot",
    "precursor",
    "promote_model",
    "register_model",
    "search",
    "sequence",
    "train",
]

_HOMES = {
    "api.characterization": ("characterize",),
    "api.evaluation": ("evaluate",),
    "api.models": ("list_models", "load_model", "promote_model", "register_model"),
    "api.plotting": ("plot",),
    "api.searching": ("search",),
    "api.sequencing": ("precursor", "sequence"),
    "api.training": ("train",),
    "evaluate.evaluation": ("Evaluation",),
    "learn.ion_statistics": ("Characterization",),
    "model.model": ("Model",),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"mlscore.{module}"), name)
    raise AttributeError(f"module 'mlscore' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
