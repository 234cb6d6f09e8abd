"""Transposing a square block of floats, a vector on a side, within the registers."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from ..simd import LANES, vector_address


@intrinsic
def transpose(_: Any, source: Any, at: Any, pitch: Any, target: Any, place: Any, step: Any) -> Any:
    """The lines from `at`, `pitch` apart, become the columns of those from `place`."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def addresses(kind: Any, array: Any, first: Any, apart: Any) -> list[Any]:
            offsets = (builder.add(first, builder.mul(apart, apart.type(n))) for n in range(LANES))
            return [vector_address(context, builder, kind, array, offset) for offset in offsets]

        lines = [builder.load(address, align=4) for address in addresses(source, *arguments[:3])]
        # Swap the off-diagonal quarters of ever larger squares.
        for side in (2**power for power in range(LANES.bit_length() - 1)):
            upper = [n - side + LANES if n & side else n for n in range(LANES)]
            orders = [
                ir.Constant(ir.VectorType(ir.IntType(32), LANES), [n + shift for n in upper])
                for shift in (0, side)
            ]
            for n in (n for n in range(LANES) if not n & side):
                pair = lines[n], lines[n + side]
                lines[n], lines[n + side] = (builder.shuffle_vector(*pair, o) for o in orders)
        for line, address in zip(lines, addresses(target, *arguments[3:]), strict=True):
            builder.store(line, address, align=4)
        return context.get_dummy_value()

    whole = types.intp
    return types.void(source, whole, whole, target, whole, whole), build
