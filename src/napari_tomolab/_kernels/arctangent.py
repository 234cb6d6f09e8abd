"""The arctangent of a vector, for which processors have no instruction."""

from .jit import inline
from .simd import Floats


@inline
def arctangent(x: Floats) -> Floats:
    """For `x` from -1 to 1, where the series is within 4e-8 radians before rounding."""
    square = x * x
    series = square * -0.0040540580 + 0.0218612288
    series = series * square - 0.0559098861
    series = series * square + 0.0964200441
    series = series * square - 0.1390853351
    series = series * square + 0.1994653599
    series = series * square - 0.3332985605
    series = series * square + 0.9999993329
    return series * x
