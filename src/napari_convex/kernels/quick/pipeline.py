"""numba's way from a function to machine code, less what kernels do not need."""

import gc
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from numba.core import compiler, compiler_machinery, typed_passes, untyped_passes
from numba.core.types.functions import BaseFunction

from .light import lightened
from .linking import Part, Whole
from .lowering import Lower

_NEEDLESS = (
    untyped_passes.InlineClosureLikes,
    untyped_passes.DeadBranchPrune,
    typed_passes.NopythonRewrites,
)
"""Kernels hold no comprehension, closure or test of a type, and need no fused array expression."""
_BETWEEN_COLLECTIONS = 200_000
"""Objects. At Python's usual rate, looking for garbage takes a third of the time."""
_signatures: dict[tuple, Any] = {}


@compiler_machinery.register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(typed_passes.NativeLowering):
    _name = "napari_convex_lowering"
    lowering_class = Lower


class Pipeline(compiler.Compiler):
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        codegen = self.state.targetctx.codegen()
        if self.state.flags.no_cpython_wrapper:
            return super().compile_extra(lightened(function))
        self.state.library = Whole(codegen, function.__name__)
        self.state.library.enable_object_caching()
        with _hurried(codegen):
            return super().compile_extra(lightened(function))

    def define_pipelines(self) -> list[Any]:
        (steps,) = super().define_pipelines()
        steps.passes = [
            (_Lowering if step is typed_passes.NativeLowering else step, text)
            for step, text in steps.passes
            if step not in _NEEDLESS
        ]
        steps.finalize()
        return [steps]


@contextmanager
def _hurried(codegen: Any) -> Iterator[None]:
    """Change numba for one kernel. Its compiler lock is held, so no other program notices."""
    resolve = BaseFunction.get_call_type

    def recall(function: Any, context: Any, args: Any, keywords: Any) -> Any:
        """numba works out the type of every `a + b` anew, several times over."""
        key = function, context, *args, *dict(keywords).items()
        if (signature := _signatures.get(key)) is None:
            signature = _signatures[key] = resolve(function, context, args, keywords)
        return signature

    with ExitStack() as undo:
        undo.callback(setattr, BaseFunction, "get_call_type", resolve)
        undo.callback(setattr, codegen, "_library_class", codegen._library_class)
        undo.callback(gc.set_threshold, *gc.get_threshold())
        BaseFunction.get_call_type, codegen._library_class = recall, Part
        gc.set_threshold(_BETWEEN_COLLECTIONS, _BETWEEN_COLLECTIONS)
        yield
