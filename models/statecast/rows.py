"""Arithmetic on whole rows, for kernels. A row is any contiguous array, and the first one sets the length.

The compiler prepares a plain loop for thousands of entries. It tests the arrays for overlap, and unrolls so
far that a row of a dozen falls to the leftovers, one entry at a time. These loops take four entries at a
time, then two, then one. So their sums also run in one order, whatever the processor.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from statecast.arrays import Floats
from statecast.compiled import inlined


@intrinsic
def fill(_typing: Any, target: Any, value: Any) -> Any:
    return _overwrite(lambda _, value: value, target, value)


@intrinsic
def copy(_typing: Any, target: Any, source: Any) -> Any:
    return _overwrite(lambda _, source: source, target, source)


@intrinsic
def scale(_typing: Any, target: Any, weight: Any) -> Any:
    return _overwrite(lambda own, weight: own * weight, target, weight)


@intrinsic
def add_product(_typing: Any, target: Any, left: Any, right: Any) -> Any:
    """Either factor may be a row or a number."""
    return _overwrite(lambda own, left, right: own + left * right, target, left, right)


@intrinsic
def subtract_product(_typing: Any, target: Any, left: Any, right: Any) -> Any:
    return _overwrite(lambda own, left, right: own - left * right, target, left, right)


@inlined
def add_scaled(target: Floats, weight: float, source: Floats) -> None:
    """A weight of zero costs nothing, and adds nothing even of an infinite source."""
    if weight != 0.0:
        add_product(target, weight, source)


@intrinsic
def subtract_outer(_typing: Any, target: Any, entry: Any, vector: Any, weight: Any) -> Any:
    """One row of `weight * vector vector'`. In this order, the rows make an exactly symmetric matrix."""
    return _overwrite(
        lambda own, entry, each, weight: own - entry * each * weight, target, entry, vector, weight
    )


@intrinsic
def cancel(_typing: Any, target: Any, weight: Any, source: Any, rounding: Any) -> Any:
    """Subtract `weight * source`. An entry that falls under the share `rounding` of itself becomes zero."""

    def formula(own: _Lanes, weight: _Lanes, source: _Lanes, rounding: _Lanes) -> _Lanes:
        return (own - weight * source).zeroed_below(rounding * abs(own))

    return _overwrite(formula, target, weight, source, rounding)


@intrinsic
def dot(_typing: Any, left: Any, right: Any) -> Any:
    return _summed(lambda left, right: left * right, left, right)


@intrinsic
def count_nonzero(_typing: Any, row: Any) -> Any:
    return _summed(_Lanes.nonzero, row)


@inlined
def combine(target: Floats, weights: Floats, rows: Floats) -> None:
    """Write `weights @ rows`, of the first `len(rows)` weights. The sums are kept in registers."""
    if len(target) < 4:
        fill(target, 0.0)
        for k in range(len(rows)):
            add_scaled(target, weights[k], rows[k])
        return
    for first in range(0, len(target), 16):
        _combine_sixteen(target, weights, rows, first)


@intrinsic
def _combine_sixteen(_typing: Any, target: Any, weights: Any, rows: Any, first: Any) -> Any:
    """Four fours from column `first` on, which overlap where the row ends sooner."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        (target, weights, rows), first = _operands(context, builder, signature, arguments[:3]), arguments[3]
        (count, stride), last = rows.shape, builder.sub(target.size, first.type(4))
        starts = [builder.add(first, first.type(offset)) for offset in range(0, 16, 4)]
        starts = [builder.select(builder.icmp_signed("<", start, last), start, last) for start in starts]
        sums = [cgutils.alloca_once_value(builder, _vector(4)(None)) for _ in starts]

        def add_row(k: Any) -> None:
            weight = builder.load(builder.gep(weights.data, [k]))
            with builder.if_then(builder.fcmp_unordered("!=", weight, weight.type(0))):
                for start, total in zip(starts, sums, strict=True):
                    entries = rows.load(builder.add(builder.mul(k, stride), start), 4)
                    added = _Lanes(builder, builder.load(total)) + _repeated(builder, weight, 4) * entries
                    builder.store(added.value, total)

        _loop(builder, count, add_row)
        for start, total in zip(starts, sums, strict=True):
            target.store(start, builder.load(total))

    return (types.void(target, weights, rows, types.intp), emit) if _fit(target, weights, rows) else None


def _overwrite(formula: Callable[..., "_Lanes"], *kinds: Any) -> Any:
    """A signature, and the code that replaces the first row by a formula of it and the other arguments."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        operands = _operands(context, builder, signature, arguments)

        def step(first: Any, width: int) -> None:
            operands[0].store(first, formula(*(each.load(first, width) for each in operands)).value)

        _sweep(builder, operands[0].size, step)

    return (types.void(*map(_widened, kinds)), emit) if _fit(*kinds) else None


def _summed(formula: Callable[..., "_Lanes"], *kinds: Any) -> Any:
    """The same, for the sum of a formula along rows."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        operands = _operands(context, builder, signature, arguments)
        total = cgutils.alloca_once_value(builder, _vector(4)(None))

        def step(first: Any, width: int) -> None:
            terms = formula(*(each.load(first, width) for each in operands)).padded()
            builder.store((_Lanes(builder, builder.load(total)) + terms).value, total)

        _sweep(builder, operands[0].size, step)
        sums = builder.load(total)
        a, b, c, d = (builder.extract_element(sums, cgutils.int32_t(lane)) for lane in range(4))
        return builder.fadd(builder.fadd(a, c), builder.fadd(b, d))

    return (types.float64(*kinds), emit) if _fit(*kinds) else None


def _sweep(builder: Any, length: Any, step: Callable[[Any, int], None]) -> None:
    """Take a step for each four of a row, and then for what is left, with its first index and its width."""
    number = length.type
    _loop(builder, builder.lshr(length, number(2)), lambda four: step(builder.shl(four, number(2)), 4))
    for width in (2, 1):
        with builder.if_then(cgutils.is_true(builder, builder.and_(length, number(width)))):
            step(builder.and_(length, number(-2 * width)), width)


def _loop(builder: Any, count: Any, body: Callable[[Any], None]) -> None:
    """One that the compiler does not unroll."""
    with cgutils.for_range(builder, count) as loop:
        body(loop.index)
        last_block = builder.block
    # LLVM's hints for a loop are a list that begins with itself, on the jump back to its top.
    hint = builder.module.add_metadata(["llvm.loop.unroll.disable"])
    hints = ir.MDValue(builder.module, [], name=str(len(builder.module.metadata)))
    hints.operands = hints, hint
    last_block.terminator.set_metadata("llvm.loop", hints)


class _Lanes:
    """Neighbouring entries in one of the processor's registers. Arithmetic on it writes instructions."""

    def __init__(self, builder: Any, value: Any) -> None:
        self._builder, self.value = builder, value

    def _by(self, instruction: str, *arguments: Any, **options: Any) -> "_Lanes":
        return _Lanes(self._builder, getattr(self._builder, instruction)(*arguments, **options))

    def __add__(self, other: "_Lanes") -> "_Lanes":
        return self._by("fadd", self.value, other.value, flags=["contract"])

    def __sub__(self, other: "_Lanes") -> "_Lanes":
        return self._by("fsub", self.value, other.value, flags=["contract"])

    def __mul__(self, other: "_Lanes") -> "_Lanes":
        return self._by("fmul", self.value, other.value, flags=["contract"])

    def __abs__(self) -> "_Lanes":
        kind = self.value.type
        name, form = f"llvm.fabs.v{kind.count}f64", ir.FunctionType(kind, [kind])
        return self._by(
            "call", cgutils.get_or_insert_function(self._builder.module, form, name), [self.value]
        )

    def zeroed_below(self, bound: "_Lanes") -> "_Lanes":
        is_small = self._builder.fcmp_ordered("<", abs(self).value, bound.value)
        return self._by("select", is_small, self.value.type(None), self.value)

    def nonzero(self) -> "_Lanes":
        """1 or 0."""
        kind = self.value.type
        flags = self._builder.fcmp_unordered("!=", self.value, kind(None))
        return self._by("select", flags, kind([1.0] * kind.count), kind(None))

    def padded(self) -> "_Lanes":
        """To four, with zeros."""
        if (count := self.value.type.count) == 4:
            return self
        order = ir.VectorType(cgutils.int32_t, 4)([min(lane, count) for lane in range(4)])
        return self._by("shuffle_vector", self.value, self.value.type(None), order)


class _Operand:
    """An array, or a number that stands for a row of itself."""

    def __init__(self, context: Any, builder: Any, kind: Any, value: Any) -> None:
        self._builder, self._number = builder, value if kind == types.float64 else None
        if self._number is None:
            array = context.make_array(kind)(context, builder, value)
            self.data, self.size, self.shape = (
                array.data,
                array.nitems,
                cgutils.unpack_tuple(builder, array.shape),
            )

    def load(self, first: Any, width: int) -> _Lanes:
        if self._number is not None:
            return _repeated(self._builder, self._number, width)
        return _Lanes(self._builder, self._builder.load(self._address(first, _vector(width)), align=8))

    def store(self, first: Any, entries: Any) -> None:
        self._builder.store(entries, self._address(first, entries.type), align=8)

    def _address(self, first: Any, kind: Any) -> Any:
        return self._builder.bitcast(self._builder.gep(self.data, [first]), kind.as_pointer())


def _operands(context: Any, builder: Any, signature: Any, arguments: Any) -> list[_Operand]:
    return [_Operand(context, builder, *each) for each in zip(signature.args, arguments, strict=False)]


def _repeated(builder: Any, number: Any, width: int) -> _Lanes:
    entries = _vector(width)(ir.Undefined)
    for lane in range(width):
        entries = builder.insert_element(entries, number, cgutils.int32_t(lane))
    return _Lanes(builder, entries)


def _vector(width: int) -> Any:
    return ir.VectorType(ir.DoubleType(), width)


def _widened(kind: Any) -> Any:
    return kind if isinstance(kind, types.Array) else types.float64


def _fit(*kinds: Any) -> bool:
    """Any other array is refused when the kernel is compiled."""
    arrays = [kind for kind in kinds if isinstance(kind, types.Array)]
    return all(array.dtype == types.float64 and array.layout == "C" for array in arrays)
