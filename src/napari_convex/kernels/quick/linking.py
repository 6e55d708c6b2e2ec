"""Optimise a kernel and all that it calls as one program.

numba optimises every function and makes machine code of it, and then does both again in each of its
callers. Here a callee stays as raw IR until it reaches the kernel that Python calls.
"""

from types import SimpleNamespace
from typing import Any

from llvmlite import binding as llvm
from numba.core.codegen import JITCodeLibrary

_MOST_INLINED = 12
"""Blocks. A longer kernel stays a call, since LLVM's time grows faster than a function's length."""
_MOST_UNROLLED = 5
"""Kernels. Unrolling the loops of a larger program takes seconds, and gains little."""
_WRAPPER, _GLOBALS, _OURS = "_ZN7cpython", "_ZN08NumbaEnv", "_ZN13napari_convex"
"""How numba's symbols begin."""


class Part(JITCodeLibrary):
    """A function that gets no machine code of its own, unless numba wraps it for Python."""

    wrapped = False

    def add_ir_module(self, module: Any) -> None:
        self.wrapped |= module.name.endswith("wrapper")
        for one in module.functions:
            if one.name.startswith(_OURS) and len(one.blocks) > _MOST_INLINED:
                one.attributes.add("noinline")
        super().add_ir_module(module)

    def finalize(self) -> None:
        if self.wrapped:
            self._linking_libraries = self._link_parts(self._final_module)
            super().finalize()
        self._finalized = True

    @property
    def codegen(self) -> Any:
        """Without machine code, there is no place for numba to note the function's globals."""
        return self._codegen if self.wrapped else SimpleNamespace(set_env=lambda *_: None)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _get_module_for_linking(self) -> Any:
        """numba shares its own functions with other programs, which link in the usual way."""
        if self.wrapped:
            return super()._get_module_for_linking()
        copy = JITCodeLibrary(self._codegen, self.name)
        copy._final_module, copy._finalized = self._final_module.clone(), True
        for library in self._link_parts(copy._final_module):
            copy._final_module.link_in(library._get_module_for_linking(), preserve=True)
        return copy._get_module_for_linking()

    def _link_parts(self, module: Any) -> list[Any]:
        """Add each Part that is called, however indirectly. Return the other callees."""
        callees, others = list(dict.fromkeys(self._linking_libraries)), []
        for library in callees:
            if isinstance(library, Part) and not library.wrapped:
                module.link_in(library._final_module, preserve=True)
                own = dict.fromkeys(library._linking_libraries)
                callees += [one for one in own if one not in callees]
            else:
                others.append(library)
        return others


class Whole(Part):
    """A kernel that Python calls."""

    def serialize_using_object_code(self) -> tuple:
        """Nothing links with it, so in place of its IR, which is slow to load, only name it."""
        stub = llvm.parse_assembly(f'define void @"{self._wrapper}"() {{ ret void }}')
        return self.name, "object", (self._get_compiled_object(), stub.as_bitcode())

    def _optimize_final_module(self) -> None:
        self._hide_all_but_the_wrapper()
        tuning = llvm.create_pipeline_tuning_options(speed_level=2)
        tuning.loop_vectorization, tuning.slp_vectorization = True, False
        kernels = sum(one.name.startswith(_OURS) for one in self._final_module.functions)
        tuning.loop_unrolling, tuning.loop_interleaving = kernels <= _MOST_UNROLLED, False
        first = llvm.create_new_module_pass_manager()
        first.add_sroa_pass()
        first.add_instruction_combine_pass()
        first.add_simplify_cfg_pass()
        first.add_always_inliner_pass()
        first.add_refprune_pass()
        first.run(self._final_module, llvm.create_pass_builder(self._codegen._tm, tuning))
        builder = llvm.create_pass_builder(self._codegen._tm, tuning)
        builder.getModulePassManager().run(self._final_module, builder)

    def _hide_all_but_the_wrapper(self) -> None:
        """LLVM may then change or drop the rest, and no two kernels share a symbol."""
        functions = [one for one in self._final_module.functions if not one.is_declaration]
        (wrapper,) = (one.name for one in functions if one.name.startswith(_WRAPPER))
        self._wrapper = wrapper
        for one in functions:
            if one.name.startswith("_ZN") and one.name != wrapper:
                one.linkage = "internal"
        for one in self._final_module.global_variables:
            if one.name.startswith(_GLOBALS) and one.name != wrapper.replace(_WRAPPER, _GLOBALS):
                one.linkage = "internal"
