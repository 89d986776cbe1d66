"""Ferrari's solution of the quartic, in real arithmetic. Qu et al. (2022) outline it in their appendix B."""

import math

from stations.arrays import Array
from stations.compiling import kernel

_NEWTON_STEPS = 2


@kernel
def _largest_cubic_root(b: float, c: float, d: float) -> float:
    """The largest real root of m³ + b m² + c m + d.

    It comes from Viète's cosine if there are three real roots, and else from Cardano's formula. Newton's
    steps then refine it, as long as they lower the residual.
    """
    q = (b * b - 3 * c) / 9
    r = (2 * b**3 - 9 * b * c + 27 * d) / 54
    if r * r < q**3:
        m = 2 * math.sqrt(q) * math.cos(math.acos(max(-1.0, min(1.0, -r / math.sqrt(q**3)))) / 3) - b / 3
    else:
        s = -math.copysign((abs(r) + math.sqrt(r * r - q**3)) ** (1 / 3), r)
        m = s + (q / s if s else 0.0) - b / 3
    residual = ((m + b) * m + c) * m + d
    for _ in range(_NEWTON_STEPS):
        refined = m - residual / ((3 * m + 2 * b) * m + c)
        refined_residual = ((refined + b) * refined + c) * refined + d
        if abs(refined_residual) < abs(residual):
            m, residual = refined, refined_residual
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
    for pair in range(2):  # the difference of squares is a product of two quadratics
        sign = 1 - 2 * pair
        discriminant = s * s / 4 - (p / 2 + m + sign * h)
        for member in range(2):
            offset = (1 - 2 * member) * math.sqrt(abs(discriminant))
            real[2 * pair + member] = sign * s / 2 - shift + (offset if discriminant >= 0 else 0.0)
            imaginary[2 * pair + member] = 0.0 if discriminant >= 0 else offset
