"""What can be proved about a GPU without one: that a program lowers for CUDA, and holds nothing that would stall it."""

import re

import jax

from gslope.core import backend, compilation

_ON_THE_HOST = re.compile(r"callback|lapack_|ducc_|infeed|outfeed|stablehlo\.(send|recv)\b")


def audit(function, arguments):
    """Returns the program's text. The caller sets JAX's x64 switch as a run would."""
    text = jax.export.export(compilation._traced, platforms=["cuda"])(
        function, backend.on_cpu(), arguments
    ).mlir_module()
    text = re.sub(r"loc\(.*", "", text)
    assert not (found := _ON_THE_HOST.search(text)), f"{function} goes to the host: {found[0]}"
    assert jax.config.jax_enable_x64 or "f64" not in text, f"{function} has float64 in a float32 run"
    for product in re.findall(r"dot_general.*f32>", text):
        assert "HIGHEST" in product, f"{function} may multiply in TF32"
    return text
