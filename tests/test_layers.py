import ast
from pathlib import Path

import mlscore

# A layer imports only from those before it.
LAYERS = (
    "chem errors jit arrays parallel spectra io features graph sequencers database scoring model "
    "pipeline pictures evaluate learn tracking api __init__ cli __main__"
)


def test_imports_point_one_way():
    order, package = LAYERS.split(), Path(mlscore.__file__).parent
    for path in package.rglob("*.py"):
        own = order.index(path.relative_to(package).parts[0].removesuffix(".py"))
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("mlscore."):
                assert order.index(node.module.split(".")[1]) <= own, f"{path}: {node.module}"
