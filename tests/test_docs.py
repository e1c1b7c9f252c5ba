"""The manual's `sh` and `python` blocks run, with the files that it shows. Blocks marked `text` are not run."""

import re
import shlex
from pathlib import Path

import pytest

from firmgrid.planner.inputs.settings import known_keys

from commands import ROOT, run

pytestmark = pytest.mark.xdist_group("ray")  # one Ray at a time

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
LONG = "money.md", "projects.md"  # they prove several schedules
BLOCK = re.compile(r"^(?:`(\S+)` [^`]*(?:`[^`\n]+`[^`]*)*?)?^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def blocks(page):
    return [block for block in BLOCK.findall(page.read_text()) if block[1] != "text"]


@pytest.mark.filterwarnings("ignore:The (outage rates|costs) of .* are assumed:UserWarning")
@pytest.mark.parametrize(
    "page",
    [pytest.param(page, marks=[pytest.mark.slow] * (page.name in LONG)) for page in PAGES if blocks(page)],
    ids=lambda page: page.name,
)
def test_commands_and_python(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for file, language, text in blocks(page):
        if language == "python":
            exec(text, names)
        elif language == "sh":
            for words in (shlex.split(line, comments=True) for line in text.splitlines()):
                if words[0] == "make":
                    assert f"\n{words[1]}:" in (ROOT / "Makefile").read_text()
                else:
                    assert words[0].endswith("firmgrid")
                    assert run(*words[1:]).stdout
        else:
            Path(file).parent.mkdir(exist_ok=True)
            Path(file).write_text(text)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            assert anchor in [
                title.lower().replace(" ", "-") for title in re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            ]


def test_every_study_key_is_in_the_reference():
    text = (ROOT / "docs" / "reference.md").read_text()
    keys = [f"`{path[0]}.{key}`" for path, names in known_keys().items() if len(path) == 1 for key in names]
    assert [key for key in keys if key not in text] == []
