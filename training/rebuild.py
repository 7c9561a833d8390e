"""Rebuild shipped models from their recipes:  python training/rebuild.py [NAME...]"""

import argparse
import json
import logging
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

import mlscore
from mlscore.io.labelled_files import read_labelled
from mlscore.io.spectra.mgf import write_mgf
from mlscore.learning.training import Plan, recalibrated
from mlscore.learning.training_data import read_training_data
from mlscore.spectra.examples import Example

ROOT = Path(__file__).resolve().parent.parent
RECIPES = tomllib.loads((ROOT / "training" / "recipes.toml").read_text())
# The sets' chemistry differs, and a shipped model leaves it to detection.
CHEMISTRY: dict[str, Any] = {
    "fixed_mods": "Carbamidomethyl:C",
    "variable_mods": "Oxidation:M",
    "enzyme": "trypsin",
}
# The range of a blurred spectrum's mass error, in Da: from a new Q-TOF's to an old one's.
BLUR_DA = (0.004, 0.04)


def _listed(value: str | list[str]) -> list[str]:
    return [value] if isinstance(value, str) else value


def _model_labelled(source: dict[str, str]) -> str:
    how = source["labelled_by"]
    return f" Its spectra are {how}." if how.startswith("model-labelled") else ""


def credits(data: Path, sets: list[str]) -> str:
    sources = json.loads((data / "sources.json").read_text())
    lines = [
        f"- {name}: [{repo}](https://github.com/{repo}) at `{commit[:10]}`; "
        f"licence: {source['licence']}.{_model_labelled(source)}"
        for name in sets
        for source in sources[name]
        for repo, commit in zip(_listed(source["repo"]), _listed(source["commit"]), strict=True)
    ]
    introduction = (
        "## Credits\n\nThe spectra come from these public repositories. Unless it says "
        "otherwise, the labels are their publishers' database-search results.\n"
    )
    return "\n".join([introduction, *dict.fromkeys(lines)])


def blurred(example: Example, rng: np.random.Generator) -> mlscore.Spectrum:
    """Add a drift that the peaks share, and a scatter that is wider for the weak ones."""
    spectrum, error = example.as_labelled(), np.exp(rng.uniform(*np.log(BLUR_DA)))
    weakness = np.argsort(np.argsort(-spectrum.intensity, kind="stable")) / len(spectrum.mz)
    drift = 1 + rng.normal(0, error / 1000)
    mz = spectrum.mz * drift + rng.normal(0, error * (0.5 + weakness))
    order, precursor = np.argsort(mz), example.peptide.mz(example.charge) * drift
    return replace(
        spectrum,
        mz=mz[order].round(4),
        intensity=spectrum.intensity[order],
        precursor_mz=round(precursor + rng.normal(0, error), 4),
    )


@contextmanager
def training_files(recipe: dict[str, Any], data: Path) -> Iterator[list[Path]]:
    files = [data / "train" / f"{name}.mgf.gz" for name in recipe["sets"]]
    with TemporaryDirectory() as folder:
        rng = np.random.default_rng(0)
        for name in recipe.get("blurred", ()):
            files.append(Path(folder, f"{name}.blurred.mgf"))
            with files[-1].open("w") as out:
                [(_, examples, _)] = read_labelled(data / "train" / f"{name}.mgf.gz", ())
                write_mgf((blurred(each, rng) for each in examples if each.fits_precursor), out)
        yield files


def recalibrate(name: str, data: Path, models: Path) -> None:
    """Fit the confidence again, which is due whenever an effort's settings change."""
    recipe, model = RECIPES[name], mlscore.load_model(models / name)
    labelled = read_labelled(sorted((data / "test").glob("*.mgf.gz")), ())
    avoided = [example.peptide for _, examples, _ in labelled for example in examples]
    tolerance = model.submodels.instrument.fragment_tolerance
    plan = Plan(None, tolerance, CHEMISTRY, simulate=recipe["simulate"], avoided=avoided)
    with training_files(recipe, data) as files:
        taught = read_training_data(files)
    recalibrated(model, taught, plan).save(models / name, overwrite=True)


def rebuild(name: str, data: Path, models: Path, resume: bool) -> None:
    recipe = RECIPES[name]
    with training_files(recipe, data) as files:
        model = mlscore.train(
            files,
            models / name,
            overwrite=True,
            fragment_tolerance=recipe.get("fragment_tolerance"),
            simulate=recipe["simulate"],
            resume=resume,
            avoid=sorted((data / "test").glob("*.mgf.gz")),
            **CHEMISTRY,
        )
    notes = {
        "description": f"{recipe['description']} `python training/rebuild.py {name}` rebuilds it.",
        "credits": credits(data, recipe["sets"] + recipe.get("blurred", [])),
    }
    # The spectra are their publishers' to hand out.
    replace(model, training=model.training | notes, held_out=b"").save(
        models / name, overwrite=True
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"default: {' '.join(RECIPES)}")
    parser.add_argument("--data", type=Path, default=ROOT.parent / "shared" / "data")
    parser.add_argument("--models", type=Path, default=ROOT / "models")
    parser.add_argument("--resume", action="store_true", help="go on from the last finished stage")
    parser.add_argument(
        "--recalibrate", action="store_true", help="fit only the confidence's last steps again"
    )
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(RECIPES):
        parser.error(f"there is no recipe for {', '.join(unknown)}")
    if not (arguments.data / "sources.json").exists():
        parser.error(f"{arguments.data} is not the data folder; name that with --data")
    logging.basicConfig(format="%(asctime)s %(message)s")
    logging.getLogger("mlscore").setLevel(logging.INFO)
    for name in arguments.names or RECIPES:
        if arguments.recalibrate:
            recalibrate(name, arguments.data, arguments.models)
        else:
            rebuild(name, arguments.data, arguments.models, arguments.resume)
