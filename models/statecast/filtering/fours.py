"""Four neighbouring floats in one of the processor's registers, for kernels that sum short rows.

numba works on several numbers at once only along an innermost loop, whose sums it keeps in memory. For a row
of a dozen entries, entering that loop costs more than the arithmetic.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

_VECTOR = ir.VectorType(ir.DoubleType(), 4)


class _Four(types.Type):
    """numba's name for such a register."""


_FOUR = _Four("four")
register_model(_Four)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _address(context: Any, builder: Any, kind: Any, row: Any, first: Any) -> Any:
    data = context.make_array(kind)(context, builder, row).data
    return builder.bitcast(builder.gep(data, [first]), _VECTOR.as_pointer())


def _is_row(kind: Any) -> bool:
    return bool(kind.dtype == types.float64 and kind.ndim == 1 and kind.layout == "C")


@intrinsic
def four_zeros(_typing: Any) -> Any:
    return _FOUR(), lambda *_: _VECTOR([0.0] * 4)


@intrinsic
def add_four(_typing: Any, _total: Any, _weight: Any, row: Any, _first: Any) -> Any:
    """`total + weight * row[first : first + 4]`"""

    def emit(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        total, weight, *place = arguments
        weights = _VECTOR(ir.Undefined)
        for lane in range(4):
            weights = builder.insert_element(weights, weight, ir.IntType(32)(lane))
        entries = builder.load(_address(context, builder, row, *place), align=8)
        return builder.fadd(total, builder.fmul(weights, entries, flags=["contract"]), flags=["contract"])

    return (_FOUR(_FOUR, types.float64, row, types.intp), emit) if _is_row(row) else None


@intrinsic
def store_four(_typing: Any, row: Any, _first: Any, _four: Any) -> Any:
    """`row[first : first + 4] = four`"""

    def emit(context: Any, builder: Any, _signature: Any, arguments: Any) -> None:
        *place, four = arguments
        builder.store(four, _address(context, builder, row, *place), align=8)

    return (types.void(row, types.intp, _FOUR), emit) if _is_row(row) else None
