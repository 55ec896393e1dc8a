"""Straight-line arithmetic, compiled to the processor's own instructions, for kernels to call.

The text that LLVM is given holds only operations from the table below, numbers and offsets. Nothing that a
user wrote, not even a name, reaches it.
"""

import math
import struct
from collections.abc import Callable
from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.core.codegen import get_host_cpu_features
from numba.extending import intrinsic

from statecast.system import operations as op

Value = str
"""LLVM's name for a result, or a number as it writes one."""


def number(value: float) -> Value:
    return "0x" + struct.pack(">d", value).hex().upper()


ZERO, ONE = number(0.0), number(1.0)
_ARITHMETIC = {op.ADD: "fadd", op.SUBTRACT: "fsub", op.MULTIPLY: "fmul", op.DIVIDE: "fdiv"}
_LIBRARY = {op.EXP: "exp", op.LOG: "log", op.TANH: "tanh", op.SQRT: "llvm.sqrt.f64", op.ABS: "llvm.fabs.f64"}
# As in `rows`, so that its loads line up with the stores that a kernel has just made.
_FOUR_AT_A_TIME = '"min-legal-vector-width"="0" "prefer-vector-width"="256"'


class Function:
    """Writes a function of arrays. It makes its stores and returns true, or if a guard fails, does nothing.

    Arrays are known by their position among the arguments. A result that is asked for twice is worked out
    once.
    """

    def __init__(self, arrays: int) -> None:
        self._arrays, self._holds = arrays, "true"
        self._results: dict[str, Value] = {}
        self._declared: dict[str, str] = {}
        self._stores: list[str] = []

    def __len__(self) -> int:
        return len(self._results)

    def load(self, array: int, offset: int) -> Value:
        return self._emit(f"load double, ptr {self._address(array, offset)}")

    def store(self, array: int, offset: int, value: Value) -> None:
        self._stores.append(f"store double {value}, ptr {self._address(array, offset)}")

    def clear(self, array: int, length: int) -> None:
        self._stores.append(f"store <{length} x double> zeroinitializer, ptr %array{array}, align 8")

    def require_at_most(self, left: Value, right: Value) -> None:
        """A guard. NaN fails it."""
        self._holds = self._emit(f"and i1 {self._holds}, {self._compared('ole', left, right)}")

    def add_product(self, total: Value, left: Value, right: Value) -> Value:
        """Terms that are `ZERO` or `ONE` cost nothing."""
        if ZERO in (left, right):
            return total
        if ONE in (left, right):
            term = left if right == ONE else right
            return term if total == ZERO else self.apply(op.ADD, total, term)
        if total == ZERO:
            return self.apply(op.MULTIPLY, left, right)
        return self._call("llvm.fmuladd.f64", left, right, total)

    def combined_rows(self, weights: dict[int, Value], array: int, width: int) -> list[Value]:
        """The weighted sum of some rows of a matrix, worked out several entries at a time."""
        row, total = f"<{width} x double>", "zeroinitializer"
        for k, weight in weights.items():
            entries = self._emit(f"load {row}, ptr {self._address(array, k * width)}, align 8")
            first = self._emit(f"insertelement {row} poison, double {weight}, i32 0")
            repeated = self._emit(
                f"shufflevector {row} {first}, {row} poison, <{width} x i32> zeroinitializer"
            )
            total = self._call(f"llvm.fmuladd.v{width}f64", repeated, entries, total, kind=row)
        return [self._emit(f"extractelement {row} {total}, i32 {j}") for j in range(width)]

    def zeroed_below(self, value: Value, share: float, of: Value) -> Value:
        bound = self.apply(op.MULTIPLY, number(share), self.apply(op.ABS, of))
        return self._chosen("olt", self.apply(op.ABS, value), bound, ZERO, value)

    def apply(self, operation: int, a: Value, b: Value = ZERO) -> Value:
        """As the interpreter does it."""
        if operation in _ARITHMETIC:
            return self._emit(f"{_ARITHMETIC[operation]} double {a}, {b}")
        if operation in _LIBRARY:
            return self._call(_LIBRARY[operation], a)
        apply, chosen = self.apply, self._chosen
        others: dict[int, Callable[[], Value]] = {
            op.COPY: lambda: a,
            op.NEGATE: lambda: self._emit(f"fneg double {a}"),
            op.POWER: lambda: self._call("pow", a, b),
            op.SIN: lambda: self.zeroed_below(self._call("sin", a), op.ANGLE_ROUNDING, a),
            op.COS: lambda: self.zeroed_below(self._call("cos", a), op.ANGLE_ROUNDING, a),
            op.LOGISTIC: lambda: apply(
                op.DIVIDE, ONE, apply(op.ADD, ONE, apply(op.EXP, apply(op.NEGATE, a)))
            ),
            op.NORMCDF: lambda: apply(
                op.MULTIPLY, number(0.5), self._call("erfc", apply(op.DIVIDE, a, number(-math.sqrt(2.0))))
            ),
            op.MIN: lambda: chosen("uno", a, a, a, chosen("olt", a, b, a, b)),
            op.MAX: lambda: chosen("uno", a, a, a, chosen("ogt", a, b, a, b)),
            op.SIGN: lambda: chosen("ogt", a, ZERO, ONE, chosen("olt", a, ZERO, number(-1.0), a)),
            op.LESS: lambda: chosen("olt", a, b, ONE, ZERO),
            op.CHAIN: lambda: chosen(
                "oeq", a, ZERO, ZERO, chosen("oeq", b, ZERO, ZERO, apply(op.MULTIPLY, a, b))
            ),
        }
        return others[operation]()

    def compiled(self) -> "Compiled":
        arguments = ", ".join(f"ptr %array{k}" for k in range(self._arrays))
        lines = [
            *self._declared.values(),
            f"define i1 @function({arguments}) nounwind {_FOUR_AT_A_TIME} {{",
            *(f"{name} = {text}" for text, name in self._results.items()),
            f"br i1 {self._holds}, label %holds, label %fails",
            "holds:",
            *self._stores,
            "ret i1 true\nfails:\nret i1 false\n}",
        ]
        return Compiled("\n".join(lines))

    def _emit(self, text: str) -> Value:
        return self._results.setdefault(text, f"%result{len(self._results)}")

    def _address(self, array: int, offset: int) -> Value:
        return self._emit(f"getelementptr double, ptr %array{array}, i64 {offset}")

    def _call(self, name: str, *arguments: Value, kind: str = "double") -> Value:
        self._declared[name] = f"declare {kind} @{name}({', '.join(kind for _ in arguments)})"
        return self._emit(f"call {kind} @{name}({', '.join(f'{kind} {value}' for value in arguments)})")

    def _compared(self, test: str, left: Value, right: Value) -> Value:
        return self._emit(f"fcmp {test} double {left}, {right}")

    def _chosen(self, test: str, left: Value, right: Value, if_so: Value, if_not: Value) -> Value:
        return self._emit(f"select i1 {self._compared(test, left, right)}, double {if_so}, double {if_not}")


class Compiled:
    """The `address` is good for as long as this lives."""

    def __init__(self, text: str) -> None:
        target, features = binding.Target.from_triple(binding.get_process_triple()), get_host_cpu_features()
        machine = target.create_target_machine(binding.get_host_cpu_name(), features, opt=1, jit=True)
        self._engine = binding.create_mcjit_compiler(binding.parse_assembly(text), machine)
        self._engine.finalize_object()
        self.address: int = self._engine.get_function_address("function")


@intrinsic
def call(_typing: Any, _address: Any, arrays: Any) -> Any:
    """In a kernel: run a compiled function on a tuple of contiguous arrays, and say if its guards held."""

    def emit(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        given = zip(arrays, cgutils.unpack_tuple(builder, arguments[1]), strict=True)
        data = [context.make_array(kind)(context, builder, array).data for kind, array in given]
        form = ir.FunctionType(cgutils.bool_t, [pointer.type for pointer in data])
        return builder.call(builder.inttoptr(arguments[0], form.as_pointer()), data)

    return (types.boolean(types.intp, arrays), emit) if all(a.layout == "C" for a in arrays) else None
