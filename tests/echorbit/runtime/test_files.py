"""Files appear whole or not at all, whatever else is going on."""

import subprocess
import sys
from pathlib import Path

import pytest

from echorbit import InputError
from echorbit.runtime.files import atomic, together
from tests.support import CASES, ROOT


@pytest.fixture(params=["links", "no links"])
def disk(request, monkeypatch, tmp_path):
    def refuse(*_):
        raise PermissionError(1, "Operation not permitted")

    if request.param == "no links":
        monkeypatch.setattr(Path, "hardlink_to", refuse)
    return tmp_path


def write(paths, text, overwrite):
    with together(paths, overwrite=overwrite) as scratches:
        for each in scratches:
            each.write_text(text)


def test_of_two_writers_of_one_new_file_only_the_first_succeeds(disk):
    def slower():
        with atomic(disk / "a", overwrite=False) as scratch:
            scratch.write_text("second")
            write([disk / "a"], "first", False)

    with pytest.raises(InputError, match="another program wrote it meanwhile"):
        slower()
    assert [each.read_text() for each in disk.iterdir()] == ["first"]


def test_a_file_that_cannot_be_replaced_leaves_the_others_as_they_were(disk, monkeypatch):
    paths, rename = [disk / name for name in "abcd"], Path.replace
    write(paths[1:], "old", False)

    def locked(path, target):
        if target.name == "c":
            raise PermissionError(13, "Access is denied")
        return rename(path, target)

    monkeypatch.setattr(Path, "replace", locked)
    with pytest.raises(PermissionError, match="open in another program") as caught:
        write(paths, "new", True)
    assert caught.value.filename == str(disk / "c")
    assert {each.name: each.read_text() for each in disk.iterdir()} == dict.fromkeys("bcd", "old")


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX limits")
@pytest.mark.parametrize(
    "source", [ROOT / "tests/stored/1/tracklets.h5", CASES / "echoes.h5"], ids=["tracklets", "echoes"]
)
def test_a_full_disk_is_one_line(tmp_path, source):
    script = "import resource as r, echorbit.cli as c; r.setrlimit(r.RLIMIT_FSIZE, (9000, 9000)); c.main()"
    (tmp_path / "a.h5").write_text("earlier")
    arguments = [sys.executable, "-c", script, "convert", source, "--out", "a.h5", "--overwrite"]
    done = subprocess.run(arguments, cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (1, "Error: a.h5: File too large; it was not written\n")
    assert [each.read_text() for each in tmp_path.iterdir()] == ["earlier"]
