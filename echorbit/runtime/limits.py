"""Refusing work that is too large, before any of it is done. docs/input.md lists the limits."""

from stations import InputError


def check_size(count: float, what: str, limit: float, bytes_each: float) -> None:
    """Refuse more than `limit` things, named by `what`, with an estimate of the memory that they need."""
    if count > limit:
        raise InputError(
            f"this comes to {count:,.0f} {what}, which need about {count * bytes_each / 1e9:,.1f} GB; "
            f"the limit is {limit:,.0f}"
        )
