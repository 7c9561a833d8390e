"""The models that come with mlscore."""

import functools
from pathlib import Path

from mlscore.model.model import Model, read_model

SHIPPED = ("hcd", "ion-trap", "qtof")


@functools.cache
def shipped_model(name: str) -> Model:
    package = Path(__file__).parent.parent
    # A wheel holds them inside the package, and a checkout beside it.
    folder = package / "models" if (package / "models").is_dir() else package.parent / "models"
    return read_model(folder / name, name)
