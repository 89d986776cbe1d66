"""The base of every report."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from typing import Generic, TypeVar

from echorbit.outcome import Outcome
from echorbit.presenter import Presenter
from echorbit.reporting import pages
from echorbit.reporting.blocks import Block, Picture
from echorbit.reporting.terminal import as_text

Result = TypeVar("Result", bound=Outcome)


class Report(Presenter, ABC, Generic[Result]):
    """One result, in every form. A subclass gives its `document` and its `blocks`, and may add the rest."""

    def __init__(self, result: Result) -> None:
        self.result = result

    @abstractmethod
    def document(self) -> Mapping[str, object]:
        """Give the JSON object without its heading, as a `TypedDict` that lists its keys."""

    @abstractmethod
    def blocks(self) -> list[Block]:
        """Give the tables and notes that the terminal shows."""

    def files(self) -> Mapping[str, str | bytes | None]:
        """Give any further files for the result's folder, by name. None is one that this result lacks."""
        return {}

    def title(self) -> str:
        """Give the title of the page."""
        return type(self.result).__name__

    def page(self) -> Iterable[Block | Picture]:
        """Give the contents of the page. Only this may use `plots`."""
        return self.blocks()

    def text(self) -> str:
        """Lay the blocks out as plain text."""
        return as_text(self.blocks())

    def figures(self, kind: str) -> dict[str, bytes]:
        """Render the page's pictures as files."""
        pictures = (each for each in self.page() if isinstance(each, Picture))
        return {
            f"figure-{number}.{kind}": pages.picture_file(each, kind)
            for number, each in enumerate(pictures, 1)
        }

    def html(self) -> str:
        """Render the page, with the result's scenario at its foot if it has one."""
        return pages.render(self.title(), self.page(), getattr(self.result, "scenario", None))
