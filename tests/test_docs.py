"""The code in the README, the manual and the notebooks runs."""

import re
import shlex
from pathlib import Path

import nbclient
import nbformat
import pytest

from xwarp._cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"```(python|sh)\n(.*?)```", re.DOTALL)


def name(path):
    return path.name


@pytest.mark.parametrize(
    "page", [page for page in PAGES if "```python" in page.read_text("utf-8")], ids=name
)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, code in BLOCK.findall(page.read_text("utf-8")):
        if language == "python":
            exec(code, names)
        for command in re.findall(r"^xwarp (.*)", code, re.MULTILINE):
            assert main(shlex.split(command)) == 0
    assert "xwarp" in names


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]+)#?([^)]*)\)", page.read_text("utf-8")):
        assert (page.parent / target).exists()
        if anchor:
            headings = re.findall(
                r"^#+ (.*)", (page.parent / target).read_text("utf-8"), re.MULTILINE
            )
            assert anchor in [re.sub(r"\W+", "-", one.lower()).strip("-") for one in headings]


@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/[0-9]*.ipynb")), ids=name)
def test_notebooks_run_and_are_saved_with_their_figures(path, tmp_path, monkeypatch):
    def figures(notebook):
        outputs = (output for cell in notebook.cells for output in cell.get("outputs", []))
        return sum("image/png" in output.get("data", {}) for output in outputs)

    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(path, as_version=4)
    saved = figures(notebook)
    nbclient.NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    assert figures(notebook) == saved > 0


@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/[a-z]*.ipynb")), ids=name)
def test_the_notebook_of_a_job_has_the_code_of_its_page(path):
    page = (ROOT / "docs" / f"{path.stem}.md").read_text("utf-8")
    cells = nbformat.read(path, as_version=4).cells
    in_notebook = [cell.source.removeprefix("!") for cell in cells if cell.cell_type == "code"]
    assert in_notebook == [code.strip() for _, code in BLOCK.findall(page)]
