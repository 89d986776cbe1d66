"""Runs the code of the manual's pages. `make tutorials` writes the tutorials' output and pictures with it.

Blocks marked `python` or `sh` run in order, in one folder. Those marked `console` are too slow, and do not.
A block marked `text` holds what the Python before it printed.
"""

import io
import re
import shlex
import subprocess
import sys
import tempfile
from collections.abc import Callable
from contextlib import chdir, redirect_stdout
from pathlib import Path

from PIL import Image

TUTORIALS = sorted(Path(__file__).with_name("tutorials").glob("*.md"))
BLOCK = re.compile(r"^```(python|sh|text)\n(.*?)^```", re.M | re.S)
PICTURE = re.compile(r"!\[.*?\]\((.*?)\)")


def with_output(page: str, command: Callable[[list[str]], None]) -> str:
    """Run a page's examples in the present folder, and give the page with what they printed.

    `command` runs echorbit with some arguments.
    """
    names, printed = {}, io.StringIO()

    def run(block: re.Match[str]) -> str:
        language, code = block.groups()
        if language == "text":
            return f"```text\n{printed.getvalue()}```"
        if language == "python":
            printed.seek(printed.truncate(0))
            with redirect_stdout(printed):
                exec(code, names)
        for line in code.replace("\\\n", " ").splitlines() if language == "sh" else ():
            program, *arguments = shlex.split(line, comments=True)
            assert program == "echorbit"
            command(arguments)
        return block[0]

    return BLOCK.sub(run, page)


def _echorbit(arguments: list[str]) -> None:
    subprocess.run([sys.executable, "-m", "echorbit", *arguments], check=True, stdout=subprocess.DEVNULL)


if __name__ == "__main__":
    for path in (each.resolve() for each in TUTORIALS if each.stem in sys.argv or not sys.argv[1:]):
        with tempfile.TemporaryDirectory() as folder, chdir(folder):
            text = with_output(path.read_text(encoding="utf-8"), _echorbit)
            for name in PICTURE.findall(text):
                Image.open(name).convert("RGB").quantize(255).save(path.with_name(name), optimize=True)
        path.write_text(text, encoding="utf-8")
