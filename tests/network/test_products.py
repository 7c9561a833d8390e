from types import SimpleNamespace

import numpy as np
import pytest
from llvmlite import binding, ir

from mlscore.network import products
from mlscore.network.products import product
from mlscore.simd.building import INT, Builder


@pytest.mark.parametrize("shape", [(1, 1, 1), (7, 5, 17), (97, 33, 16), (200, 3, 40), (4, 0, 3)])
@pytest.mark.parametrize("order", ["C", "F"])
def test_product_is_numpys(shape, order):
    rows, depth, columns = shape
    rng = np.random.default_rng(0)
    left = np.asarray(rng.normal(size=(rows, depth)), np.float32, order=order)
    right = np.asarray(rng.normal(size=(depth, columns)), np.float32, order=order)
    assert product(left, right) == pytest.approx(left @ right, abs=1e-4)


def test_neon_form_compiles_to_dot_products_for_an_apple_processor(monkeypatch):
    for name, value in {"_HAS_VNNI": False, "_HAS_NEON_DOT": True, "LANES": 8}.items():
        monkeypatch.setattr(products, name, value)
    words, module = ir.VectorType(INT, 8), ir.Module()
    function = ir.Function(module, ir.FunctionType(words, [words] * 3), "plus")
    code = Builder(None, ir.IRBuilder(function.append_basic_block()), SimpleNamespace(args=()), ())
    code.ir.ret(products._plus_word_product(code, *function.args))
    binding.initialize_all_targets()
    binding.initialize_all_asmprinters()
    machine = binding.Target.from_triple("arm64-apple-macos").create_target_machine("apple-m1")
    assert machine.emit_assembly(binding.parse_assembly(str(module))).count("sdot") == 2
