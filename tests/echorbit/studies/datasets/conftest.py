import pytest

import echorbit


@pytest.fixture
def no_pages(monkeypatch):
    """Writes a dataset's text in place of its page, whose figures take longer than a small survey."""
    monkeypatch.setattr(echorbit.Dataset, "to_html", echorbit.Dataset.__str__)
