"""The manual as a site: python -m sphinx -W docs build/site"""

import base64
import json
import shutil
from pathlib import Path

import xwarp

project, author, release = "xwarp", "The xwarp developers", xwarp.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "numpydoc"]
exclude_patterns = ["gallery/cards.md"]
html_theme, html_title = "furo", f"xwarp {release}"
html_show_copyright = False
default_role = "literal"
myst_heading_anchors = 3
nb_execution_mode = "off"  # the tests run them
autodoc_typehints = "none"
numpydoc_show_class_members = False
toc_object_entries_show_parents = "hide"


def make_gallery(app):
    """Copy in the notebooks that are no page, and show each by its title and its last figure."""
    gallery, cards = Path(app.srcdir, "gallery"), []
    gallery.mkdir(exist_ok=True)
    for path in sorted(Path(app.srcdir).parent.glob("notebooks/[0-9]*.ipynb")):
        shutil.copy(path, gallery)
        cells = json.loads(path.read_text("utf-8"))["cells"]
        outputs = [output.get("data", {}) for cell in cells for output in cell.get("outputs", [])]
        figures = [data["image/png"] for data in outputs if "image/png" in data]
        (gallery / f"{path.stem}.png").write_bytes(base64.b64decode("".join(figures[-1])))
        title = cells[0]["source"][0].strip("# \n")
        page, picture = f"gallery/{path.name}", f"gallery/{path.stem}.png"
        cards.append(f"## [{title}]({page})\n\n[![{title}]({picture})]({page})\n")
    (gallery / "cards.md").write_text("\n".join(cards), "utf-8")


def setup(app):
    app.connect("builder-inited", make_gallery)
