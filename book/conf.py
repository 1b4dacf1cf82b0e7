"""Sphinx's settings for `make book`. The pages are the README, docs/ and the executed notebooks."""

import json
import sys
from pathlib import Path

from sphinx.application import Sphinx

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT))

# A page goes where it is first matched.
PARTS = {
    "I. The paper": ["notebooks/0[1-6]_*.ipynb", "docs/differences.md"],
    "II. Beyond the paper": ["notebooks/0[7-9]_*.ipynb", "notebooks/1[0-5]_*.ipynb"],
    "III. Your own model": ["notebooks/1[67]_*.ipynb"],
    "The manual": [
        "docs/interface.md",
        "docs/model-files.md",
        "docs/runs.md",
        "docs/sets.md",
        "docs/command-line.md",
        "docs/certificates.md",
        "book/api.rst",
        "docs/notation.md",
        "docs/references.md",
        "docs/*.md",
    ],
}

project = html_title = "qbstab"
root_doc = "README"
include_patterns = ["README.md", "book/*.rst", "docs/*.md", "notebooks/[0-9][0-9]_*.ipynb"]
exclude_patterns = [".*", "build"]
extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx_copybutton",
    "sphinx-mathjax-offline",
    "book.docstrings",
    "book.links",
]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
nb_execution_mode = "off"
nb_merge_streams = True
nb_render_markdown_format = "myst"  # for tables, and the mathematics in them
nb_code_prompt_show = "Show the code"
nb_code_prompt_hide = "Hide the code"
smartquotes = False  # x' is a derivative

add_module_names = False
autodoc_default_options = {"members": True}
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # the docstrings give the shapes
default_role = "py:obj"
toc_object_entries_show_parents = "hide"
copybutton_exclude = ".linenos, .gp, .go"

html_theme = "furo"
html_theme_options = {
    "top_of_page_buttons": [],
    "light_css_variables": {
        f"color-brand-{k}": "#0068a3" for k in ("primary", "content", "visited")
    },
    "dark_css_variables": {
        f"color-brand-{k}": "#56b4e9" for k in ("primary", "content", "visited")
    },
}
html_static_path = ["style.css"]
html_css_files = ["style.css"]
html_copy_source = html_show_copyright = False


def add_contents(app: Sphinx, page: str, source: list[str]) -> None:
    if page != root_doc:
        return
    placed: list[Path] = []
    for caption, patterns in PARTS.items():
        found = dict.fromkeys(path for pattern in patterns for path in sorted(ROOT.glob(pattern)))
        pages = [path for path in found if path not in placed]
        placed += pages
        options = [":hidden:", f":caption: {caption}"]
        entries = [path.relative_to(ROOT).as_posix() for path in pages]
        source[0] += "\n".join(["", "```{toctree}", *options, "", *entries, "```", ""])


def fold_solutions(app: Sphinx, page: str, source: list[str]) -> None:
    if not page.startswith("notebooks/"):
        return
    notebook = json.loads(source[0])
    for metadata in (cell["metadata"] for cell in notebook["cells"]):
        if "solution" in metadata.get("tags", ()):
            metadata["tags"].append("hide-cell")
            metadata["mystnb"] = {
                "code_prompt_show": "Show the solution",
                "code_prompt_hide": "Hide the solution",
            }
    source[0] = json.dumps(notebook)


def add_index(app: Sphinx, error: Exception | None) -> None:
    if error is None:
        (app.outdir / "index.html").write_bytes((app.outdir / f"{root_doc}.html").read_bytes())


def setup(app: Sphinx) -> None:
    app.connect("source-read", add_contents)
    app.connect("source-read", fold_solutions)
    app.connect("build-finished", add_index)
