"""Write less LLVM IR for a kernel than numba does.

Most of that IR indexes arrays, steps loops and counts references. Here numba writes each such step
once for each set of types, as a function that LLVM then inlines. References to arguments are not
counted at all.
"""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils, lowering, pythonapi
from numba.core.ir import Arg, Assign, Del, Expr, Var

from .linking import Part

Emit = Callable[[Any, Any], Any]
_PARTS = ("getattr", "getitem", "static_getitem", "exhaust_iter")
_written: dict[Any, tuple[Any, Any, str]] = {}


class _PythonApi(pythonapi.PythonAPI):
    def unserialize(self, pickled: Any) -> Any:
        """Keep a constant. numba looks up the class of every array that it returns, in Python."""
        if not isinstance(pickled, ir.GlobalVariable):
            return super().unserialize(pickled)
        kept = cgutils.add_global_variable(self.module, self.pyobj, "kept")
        kept.linkage, kept.initializer = "internal", self.pyobj(None)
        with cgutils.if_unlikely(
            self.builder, cgutils.is_null(self.builder, self.builder.load(kept))
        ):
            self.builder.store(super().unserialize(pickled), kept)
        self.incref(value := self.builder.load(kept))
        return value


class Lower(lowering.Lower):
    def init(self) -> None:
        super().init()
        self.context.get_python_api = partial(_PythonApi, self.context)
        self._lent = self._lent_variables()
        self.context.get_function = partial(self._get_function, self.context.get_function)

    def lower_block(self, block: Any) -> None:
        self.pre_block(block)
        for statement in block.body:
            if isinstance(statement, Del) and not self._owns(statement.value):
                continue
            self.context.enable_nrt = not (
                isinstance(statement, Assign) and statement.target.name in self._lent
            )
            self.loc = statement.loc
            self.lower_inst(statement)
        self.post_block(block)

    def _owns(self, name: str) -> bool:
        return name not in self._lent and self._counted(self.typeof(name))

    def _lent_variables(self) -> set[str]:
        """Those that only ever hold an argument or a part of one, which the caller keeps alive."""
        values: dict[str, list[Any]] = {}
        for block in self.blocks.values():
            for statement in block.find_insts(Assign):
                if self._counted(self.typeof(statement.target.name)):
                    values.setdefault(statement.target.name, []).append(statement.value)
        lent: set[str] = set()

        def is_lent(value: Any) -> bool:
            if isinstance(value, Expr) and value.op in _PARTS:
                value = value.value
            return isinstance(value, Arg) or (isinstance(value, Var) and value.name in lent)

        while more := {name for name in values.keys() - lent if all(map(is_lent, values[name]))}:
            lent |= more
        return lent

    def incref(self, kind: Any, value: Any) -> None:
        self._count("incref", kind, value)

    def decref(self, kind: Any, value: Any) -> None:
        self._count("decref", kind, value)

    def _counted(self, kind: Any) -> bool:
        return self.context.data_model_manager[kind].contains_nrt_meminfo()

    def _count(self, way: str, kind: Any, value: Any) -> None:
        if self.context.enable_nrt and self._counted(kind):
            emit = getattr(self.context.nrt, way)
            self._call((way, kind), lambda b, args: emit(b, kind, *args), self.builder, [value])

    def _get_function(
        self, usual: Callable[..., Emit], operation: Any, signature: Any, **more: Any
    ) -> Emit:
        emit = usual(operation, signature, **more)
        name = getattr(operation, "typing_key", operation)
        if self.context.enable_boundscheck or not _cannot_fail(name, signature):
            return emit
        return partial(self._call, (name, signature.args, self.context.enable_nrt), emit)

    def _call(self, key: Any, emit: Emit, builder: Any, args: Any, _place: Any = None) -> Any:
        if key not in _written:
            _written[key] = self._write(emit, [arg.type for arg in args])
        library, kind, name = _written[key]
        if name not in builder.module.globals:
            self.context.add_linking_libs([library])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), args)

    def _write(self, emit: Emit, takes: list[Any]) -> tuple[Any, Any, str]:
        name = f"_ZN4step{len(_written)}E"
        library = Part(self.context.codegen(), name)
        module = library.create_ir_module(name)
        function = ir.Function(module, ir.FunctionType(ir.VoidType(), takes), name)
        function.attributes.add("alwaysinline")
        builder = ir.IRBuilder(function.append_basic_block())
        if (result := emit(builder, function.args)) is None:
            builder.ret_void()
        else:
            function.ftype.return_type = function.return_value.type = result.type
            builder.ret(result)
        self.context.post_lowering(module, library)
        library.add_ir_module(module)
        return library, function.ftype, name


def _cannot_fail(operation: Any, signature: Any) -> bool:
    """Whether this is one of the common steps, and needs no way to raise an error."""
    first, *others = signature.args or [None]
    if operation in (operator.getitem, operator.setitem) and isinstance(first, types.Array):
        index = others[0] if isinstance(others[0], types.BaseTuple) else others[:1]
        whole = operation is operator.getitem or len(index) == first.ndim
        return whole and all(isinstance(one, types.Integer) for one in index)
    if operation == "iternext":
        return isinstance(first, types.RangeIteratorType)
    return operation is len and isinstance(first, types.Array)
