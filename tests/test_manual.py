"""The code in the guides, docstrings and examples runs, and links lead somewhere."""

import re
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

ROOT = Path(__file__).parent.parent
GUIDES = sorted(ROOT.glob("docs/*.md"))
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md"), *ROOT.glob("benchmarks/**/*.md")])
EXAMPLES = sorted(ROOT.glob("examples/**/*.py"))
WITH_DOCTESTS = [
    path
    for folder in ("core", "io", "balancer", "anonymity", "graphlearn", "cli")
    for path in sorted((ROOT / folder).glob("**/*.py"))
    if ">>> " in path.read_text()
]


def short(path):
    return str(path.relative_to(ROOT))


def run_with_mpi(*arguments):
    # MPI must not start in this process, whose children would take it for their launcher.
    subprocess.run([sys.executable, *arguments], check=True)


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("page", [p for p in GUIDES if "```python" in p.read_text()], ids=short)
def test_code_blocks(page):
    namespace = {"__name__": "__main__"}
    for block in re.findall(r"^```python\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL):
        exec(compile(block, short(page), "exec"), namespace)


def test_commands_on_the_example_table(bmatch):
    page = "docs/anonymize-command.md"
    shutil.copy(ROOT / "examples/people.csv", ".")
    commands = re.findall(r"^bmatch (\w+ people\.csv.*)", (ROOT / page).read_text(), re.MULTILINE)
    assert commands
    for command in commands:
        result = bmatch(*shlex.split(command, comments=True))
        assert result.exit_code == 0, result.output


@pytest.mark.parametrize("page", PAGES, ids=short)
def test_links(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


@pytest.mark.parametrize("path", WITH_DOCTESTS, ids=short)
def test_docstrings(path):
    name = ".".join(["bmatch", *path.relative_to(ROOT).with_suffix("").parts])
    program = (
        "import doctest, importlib\n"
        f"module = importlib.import_module({name.removesuffix('.__init__')!r})\n"
        "failed, attempted = doctest.testmod(module)\n"
        "assert attempted and not failed"
    )
    if re.search(r">>> .*mpi4py", path.read_text()):
        run_with_mpi("-c", program)
    else:
        exec(program, {})


@pytest.mark.parametrize("path", EXAMPLES, ids=short)
def test_examples(path, capfd, monkeypatch):
    if "mpi4py" in path.read_text():
        run_with_mpi(path)
    else:
        monkeypatch.setattr(sys, "argv", [str(path)])
        runpy.run_path(str(path), run_name="__main__")
    assert capfd.readouterr().out


def test_the_citation_has_this_version():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text())
    assert f"version: '{citation['version']}'" in (ROOT / "meson.build").read_text()
