"""Runs the examples of the README and the manual, each page in order in an empty folder.

    ```console            lines after `$ ` are run; what is shown below them must be printed (`...` skips text)
    ```python             is executed; a `print(..)  # text` line must print that text
    ```toml title="a.toml"  is saved under that name first, whatever its language

Other blocks, such as ```sh, are for commands too slow or too external to run here.
"""

import doctest
import importlib
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from conftest import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r'^```(\w*)(?: title="(.+?)")?\n(.*?)^```$', re.M | re.S)


def blocks(page):
    return [block for block in BLOCK.findall(page.read_text("utf-8")) if block[1] or block[0] in ("console", "python")]


def assert_shown(shown, printed, source):
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    assert doctest.OutputChecker().check_output(shown, printed, flags), f"{source}\nprinted:\n{printed}"


def run_console(text, pegsc):
    for step in re.split(r"^\$ ", text.replace("\\\n", " "), flags=re.M)[1:]:
        command, _, shown = step.partition("\n")
        words = shlex.split(command, comments=True)
        if words[0] == "pegsc":
            done = pegsc(*words[1:])
            status, out, err = done.status, done.out, done.err
        else:
            path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
            done = subprocess.run(words, capture_output=True, text=True, timeout=300, env=os.environ | {"PATH": path})
            status, out, err = done.returncode, done.stdout, done.stderr
        fails = shown.startswith("error:")
        assert (status != 0) == fails, f"{command}\n{out}\n{err}"
        if shown.strip():
            assert_shown(shown, err if fails else out, command)


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name)
def test_examples_do_what_the_page_shows(page, pegsc, capfd):
    names = {}
    for language, title, text in blocks(page):
        if title:
            Path(title).write_text(text, "utf-8")
        elif language == "console":
            run_console(text, pegsc)
        else:
            capfd.readouterr()
            exec(compile(text, page.name, "exec"), names)
            shown = re.findall(r"^\s*print\(.*\)  # (.*)$", text, re.M)
            assert_shown("...".join(["", *shown, ""]), capfd.readouterr().out, text)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)$", target.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings], name


def test_the_public_names_are_those_listed():
    rows = re.findall(r"^\| `(pegsc\.\w+)` \|(.*?)\|", (ROOT / "docs" / "api.md").read_text("utf-8"), re.M)
    packages = [importlib.import_module(f"pegsc.{file.parent.name}") for file in ROOT.glob("*/__init__.py")]
    exported = {package.__name__: set(package.__all__) for package in packages if hasattr(package, "__all__")}
    assert {package: set(re.findall(r"`(\w+)`", names)) for package, names in rows} == exported
