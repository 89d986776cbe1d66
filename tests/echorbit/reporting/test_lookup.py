"""Every result finds its report, however it was obtained."""

import json
import pickle
import subprocess
import sys
from dataclasses import dataclass

import pytest

import echorbit
from echorbit.outcome import heading
from echorbit.reporting import results
from echorbit.reporting.lookup import _report_class
from echorbit.reporting.report import Report

NEW_REPORT = """
from echorbit.reporting.blocks import Note
from echorbit.reporting.report import Report

class NextPassReport(Report):
    def document(self):
        return {"wait_s": self.result.wait}

    def blocks(self):
        return [Note(f"Wait {self.result.wait} s.")]
"""


@dataclass
class NextPass(echorbit.Outcome):
    wait: float

    def _heading(self):
        return heading("next-pass")


def test_every_class_of_result_has_a_report():
    for name in echorbit.__all__:
        getattr(echorbit, name)
    ours = [each for each in echorbit.Outcome.__subclasses__() if each.__module__.startswith("echorbit.")]
    assert len(ours) >= 13
    assert all(issubclass(_report_class(each), Report) for each in ours)


def test_a_new_result_needs_one_module(tmp_path, monkeypatch):
    with pytest.raises(TypeError, match=r"write NextPassReport in echorbit\.reporting\.results\.next_pass"):
        NextPass(90.0).to_json()
    (tmp_path / "next_pass.py").write_text(NEW_REPORT)
    monkeypatch.setattr(results, "__path__", [*results.__path__, str(tmp_path)])
    NextPass(90.0).write(tmp_path / "out")
    assert str(NextPass(90.0)) == "Wait 90.0 s."
    assert json.loads((tmp_path / "out/result.json").read_text())["wait_s"] == 90
    assert "Wait 90.0 s." in (tmp_path / "out/report.html").read_text(encoding="utf-8")


def test_a_subclass_has_the_report_of_its_base(default_run):
    class Annotated(echorbit.Run):
        pass

    assert str(Annotated(**vars(default_run))) == str(default_run)


def test_a_process_that_has_only_unpickled_a_result_can_present_it(tmp_path):
    budget = echorbit.budget()
    code = (
        "import pathlib, pickle, sys; result = pickle.load(sys.stdin.buffer); result.write('out');"
        "pathlib.Path('table.txt').write_text(str(result), 'utf-8')"
    )
    subprocess.run([sys.executable, "-c", code], input=pickle.dumps(budget), cwd=tmp_path, check=True)
    assert (tmp_path / "table.txt").read_text("utf-8") == str(budget)
    assert json.loads((tmp_path / "out/result.json").read_text()) == budget.to_json()
    assert (tmp_path / "out/report.html").read_text("utf-8") == budget.to_html()
