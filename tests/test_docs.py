"""The manual is current, and its examples run."""

import pkgutil
import re

import numpy as np
import pytest

from docs import examples, scenario_page
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
NUMBER = re.compile(r"\d[\d,]*(?:\.\d+)?")


def test_the_scenario_page_follows_the_schema():
    assert scenario_page.PAGE.read_text(encoding="utf-8") == scenario_page.text(), "run `make docs`"


def has_examples(page):
    return examples.BLOCK.search(page.read_text(encoding="utf-8"))


def words_and_numbers(text):
    """Of what a page prints. A number has the place of its last digit, or a twentieth of itself, to spare."""
    printed = "".join(code for language, code in examples.BLOCK.findall(text) if language == "text")
    found = [each.replace(",", "") for each in NUMBER.findall(printed)]
    spare = [max(10.0 ** -len(each.partition(".")[2]), abs(float(each)) / 20) for each in found]
    return NUMBER.sub("", printed), np.array(found, float), np.array(spare)


@pytest.mark.parametrize("page", list(filter(has_examples, PAGES)), ids=lambda page: page.name)
def test_the_examples_run_and_print_what_the_page_shows(page, command):
    def succeeds(arguments):
        status, _, error = command(*arguments)
        assert status == 0, error

    text = page.read_text(encoding="utf-8")
    words, shown, spare = words_and_numbers(text)
    printed, numbers, _ = words_and_numbers(examples.with_output(text, succeeds))
    assert printed == words, "run `make tutorials`"
    assert np.all(np.abs(numbers - shown) <= 1.01 * spare), "run `make tutorials`"


@pytest.mark.parametrize("page", examples.TUTORIALS, ids=lambda page: page.name)
def test_a_tutorials_code_draws_its_pictures(page):
    text = page.read_text(encoding="utf-8")
    assert examples.PICTURE.findall(text) == re.findall(r'savefig\("(.*?)"\)', text) != []


def test_each_equation_of_the_method_names_a_function_that_is_there():
    *leads, _ = re.split(
        r"^```math\n.*?^```", (ROOT / "docs/method.md").read_text(encoding="utf-8"), flags=re.M | re.S
    )
    assert len(leads) > 10
    for lead in leads:
        names = re.findall(r"`((?:dsp|orbit|sim)\.[\w.]+)`", lead.strip().rpartition("\n\n")[2])
        assert names, lead
        assert all(map(pkgutil.resolve_name, names))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []
