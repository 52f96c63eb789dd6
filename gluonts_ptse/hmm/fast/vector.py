"""Four floats in one SIMD register, for use inside kernels.

LLVM vectorises loops, but not one step of a recursion over four members, so these spell it out.
Each function gives Numba a signature, and a way to write its instructions.
"""

from typing import Any

from llvmlite import ir
from numba import extending, types

_intrinsic: Any = extending.intrinsic
_DOUBLES = ir.VectorType(ir.DoubleType(), 4)
_LANES = ir.VectorType(ir.IntType(32), 4)
_FUSE = ("contract",)


class _VectorType(types.Type):
    pass


_VECTOR: Any = _VectorType("ptse_four_floats")


@extending.register_model(_VectorType)
class _VectorModel(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _DOUBLES)


@_intrinsic
def load(typing: Any, table: Any, start: Any) -> Any:
    """Four neighbours from a flat, contiguous float64 array."""

    def write(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8)

    return _VECTOR(table, types.intp), write


@_intrinsic
def store(typing: Any, table: Any, start: Any, vector: Any) -> Any:
    """The reverse of `load`."""

    def write(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=8)
        return context.get_dummy_value()

    return types.none(table, types.intp, _VECTOR), write


@_intrinsic
def repeat(typing: Any, number: Any) -> Any:
    """A number in all four lanes."""

    def write(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = builder.insert_element(_DOUBLES(None), arguments[0], _LANES.element(0))
        return _shuffle(builder, first, [0, 0, 0, 0])

    return _VECTOR(types.float64), write


@_intrinsic
def add(typing: Any, left: Any, right: Any) -> Any:
    """The sums, lane by lane."""

    def write(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fadd(*arguments, flags=_FUSE)

    return _VECTOR(_VECTOR, _VECTOR), write


@_intrinsic
def multiply(typing: Any, left: Any, right: Any) -> Any:
    """The products, lane by lane."""

    def write(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fmul(*arguments, flags=_FUSE)

    return _VECTOR(_VECTOR, _VECTOR), write


@_intrinsic
def distance(typing: Any, left: Any, right: Any) -> Any:
    """The absolute differences, lane by lane."""

    def write(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        forwards, backwards = builder.fsub(*arguments), builder.fsub(*arguments[::-1])
        return builder.select(builder.fcmp_ordered(">", forwards, backwards), forwards, backwards)

    return _VECTOR(_VECTOR, _VECTOR), write


@_intrinsic
def total(typing: Any, vector: Any) -> Any:
    """The sum of the four numbers."""

    def write(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs = builder.fadd(arguments[0], _shuffle(builder, arguments[0], [2, 3, 0, 1]))
        whole = builder.fadd(pairs, _shuffle(builder, pairs, [1, 0, 3, 2]))
        return builder.extract_element(whole, _LANES.element(0))

    return types.float64(_VECTOR), write


@_intrinsic
def weighted_sum(typing: Any, weights: Any, rows: Any) -> Any:
    """A vector times the matrix whose rows are a tuple of four vectors."""

    def write(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        terms = [
            builder.fmul(
                _shuffle(builder, arguments[0], [row] * 4), builder.extract_value(arguments[1], row)
            )
            for row in range(4)
        ]
        return builder.fadd(builder.fadd(*terms[:2]), builder.fadd(*terms[2:]))

    return _VECTOR(_VECTOR, rows), write


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    table = context.make_array(signature.args[0])(context, builder, arguments[0])
    return builder.bitcast(builder.gep(table.data, [arguments[1]]), _DOUBLES.as_pointer())


def _shuffle(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, _LANES(order))
