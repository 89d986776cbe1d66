"""Ferrari's solution of the quartic, in real arithmetic."""

import math

from stations.arrays import Array
from stations.compiling import kernel


@kernel
def _largest_cubic_root(b: float, c: float, d: float) -> float:
    """Of m³ + b m² + c m + d, by Cardano or Viète, then polished."""
    q = (b * b - 3 * c) / 9
    r = (2 * b**3 - 9 * b * c + 27 * d) / 54
    if r * r < q**3:
        m = 2 * math.sqrt(q) * math.cos(math.acos(max(-1.0, min(1.0, -r / math.sqrt(q**3)))) / 3) - b / 3
    else:
        s = -math.copysign((abs(r) + math.sqrt(r * r - q**3)) ** (1 / 3), r)
        m = s + (q / s if s else 0.0) - b / 3
    value = ((m + b) * m + c) * m + d
    for _ in range(2):
        better = m - value / ((3 * m + 2 * b) * m + c)
        remainder = ((better + b) * better + c) * better + d
        if abs(remainder) < abs(value):
            m, value = better, remainder
    return m


@kernel
def ferrari(b: float, c: float, d: float, e: float, real: Array, imaginary: Array) -> None:
    """Write the roots of x⁴ + b x³ + c x² + d x + e to `real` and `imaginary`, each [4].

    Scale the unknown so that the roots are of order one. With x = y − b/4 the quartic is
    y⁴ + p y² + q y + r = (y² + p/2 + m)² − (s y − h)², where m solves the resolvent cubic.
    """
    shift = b / 4
    p = c - 6 * shift**2
    q = d - 2 * c * shift + 8 * shift**3
    r = e - d * shift + c * shift**2 - 3 * shift**4
    m = max(_largest_cubic_root(p, p * p / 4 - r, -q * q / 8), 0.0)
    # s² = 2m, h² = (p/2 + m)² − r and 2 s h = q. The smaller of s and h is best found from the product.
    s = math.sqrt(2 * m)
    h = math.copysign(math.sqrt(max((p / 2 + m) ** 2 - r, 0.0)), q)
    if s * s > abs(h):
        h = q / (2 * s)
    elif h:
        s = q / (2 * h)
    for pair in range(2):
        sign = 1 - 2 * pair
        discriminant = s * s / 4 - (p / 2 + m + sign * h)
        for member in range(2):
            spread = (1 - 2 * member) * math.sqrt(abs(discriminant))
            real[2 * pair + member] = sign * s / 2 - shift + (spread if discriminant >= 0 else 0.0)
            imaginary[2 * pair + member] = 0.0 if discriminant >= 0 else spread
