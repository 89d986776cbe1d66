"""The scenario's tables and keys. Each is declared here once, with its type, limits and meaning."""

from echorbit.config.schema.top_level import Scenario

__all__ = ["Scenario"]
