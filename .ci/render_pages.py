"""Run the manual's pages, and put their output into them: python .ci/render_pages.py [PAGE ...]

A block of code may be followed by a `text` block, which gets what it prints, and by an image in
`figures/`, which gets its last figure. The pages of jobs are also written to `notebooks/`.
"""

import base64
import contextlib
import io
import re
import shlex
import sys
import tempfile
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import nbformat.v4 as notebook
import pandas as pd
from nbformat import write

from xwarp._cli import main as command

DOCS = Path(__file__).resolve().parents[1] / "docs"
JOBS = ("seasons", "study", "plate", "spectra", "recording")
STEP = re.compile(
    r"```(?P<language>python|sh)\n(?P<code>.*?)```\n"
    r"(?P<text>\n```text\n.*?```\n)?"
    r"(?P<image>\n!\[[^\n]*\]\((?P<figure>figures/[^)]+)\)\n)?",
    re.DOTALL,
)


def run(step, names):
    """What the code prints. Its figure is saved where the page expects it."""
    printed = io.StringIO()
    with contextlib.redirect_stdout(printed), warnings.catch_warnings(action="ignore"):
        if step["language"] == "python":
            exec(step["code"], names)
        for line in re.findall(r"^xwarp (.*)", step["code"], re.MULTILINE):
            command(shlex.split(line))
    if step["figure"]:
        plt.gcf().savefig(DOCS / step["figure"], dpi=72)
    plt.close("all")
    return "".join(line.rstrip() + "\n" for line in printed.getvalue().splitlines())


def prose_cell(text):
    linked = re.sub(r"\]\((?=[\w-]+\.md)", "](../docs/", text.strip())
    return notebook.new_markdown_cell(linked)


def code_cell(step, printed):
    outputs = [notebook.new_output("stream", text=printed)] if printed else []
    if step["figure"]:
        picture = base64.b64encode((DOCS / step["figure"]).read_bytes()).decode()
        outputs.append(notebook.new_output("display_data", {"image/png": picture}))
    code = "!" * (step["language"] == "sh") + step["code"].strip()
    return notebook.new_code_cell(code, outputs=outputs)


def render(page):
    source = page.read_text("utf-8")
    names, parts, cells, done = {}, [], [], 0
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for step in STEP.finditer(source):
            printed = run(step, names)
            prose = source[done : step.start()]
            parts += [prose, source[step.start() : step.end("code")], "```\n"]
            parts += [f"\n```text\n{printed}```\n" * bool(step["text"]), step["image"] or ""]
            cells += [prose_cell(prose), code_cell(step, printed)]
            done = step.end()
    page.write_text("".join([*parts, source[done:]]), "utf-8")
    if page.stem in JOBS:
        cells = [cell for cell in [*cells, prose_cell(source[done:])] if cell.source]
        for number, cell in enumerate(cells):
            cell.id = f"cell-{number}"
        kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
        book = notebook.new_notebook(cells=cells, metadata={"kernelspec": kernel})
        write(book, DOCS.parent / "notebooks" / f"{page.stem}.ipynb")


if __name__ == "__main__":
    plt.switch_backend("agg")
    pd.set_option("display.width", 120, "display.max_columns", 20, "display.precision", 3)
    for page in [DOCS / f"{name}.md" for name in sys.argv[1:]] or sorted(DOCS.glob("*.md")):
        if "](figures/" in page.read_text("utf-8"):
            render(page)
