"""A sequence whose items are too large to hold all at once."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class LazySequence(Sequence[Any]):
    """A function of each of some arguments, which is worked out anew whenever it is asked for."""

    function: Callable[[Any], Any]
    arguments: Sequence[Any]

    def __len__(self) -> int:
        return len(self.arguments)

    def __getitem__(self, index: Any) -> Any:
        return self.function(self.arguments[index])
