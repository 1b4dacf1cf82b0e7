"""Links that a git host gives for free, and links into the API reference.

A link to a Python file or a folder of the checkout leads to a listing of it. A public name in
backticks leads to its docstring.
"""

import re
from collections.abc import Iterator
from html import escape
from os.path import normpath
from pathlib import Path

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.highlighting import PygmentsBridge
from sphinx.util.osutil import relative_uri

import qbstab

_NAME = re.compile(r"(?:qb\.|qbstab\.)?((\w+)(?:\.\w+)*)(?:\(.*\))?")
_listed: set[Path] = set()


def _link_sources(app: Sphinx, tree: nodes.document) -> None:
    page = app.env.docname
    kinds = addnodes.download_reference, addnodes.pending_xref
    for link in [link for kind in kinds for link in tree.findall(kind)]:
        path = Path(normpath(Path(page).parent / link["reftarget"]))
        target = app.srcdir / path
        if link["reftype"] != "myst" or link.get("refdomain") == "doc" or not target.exists():
            continue
        if target.is_dir() or target.suffix == ".py":
            _listed.update([path, *_modules(app, path)])
            address = relative_uri(page, f"{_page(path)}.html")
            link.replace_self(nodes.reference("", "", *link.children, refuri=address))


def _link_names(app: Sphinx, tree: nodes.document) -> None:
    for code in list(tree.findall(nodes.literal)):
        name = _NAME.fullmatch(code.astext())
        in_prose = type(code.parent) is nodes.paragraph
        if name and in_prose and name[2] in [*qbstab.__all__, "plot", "cases", "paper"]:
            link = addnodes.pending_xref("", code.deepcopy(), reftarget=f"qbstab.{name[1]}")
            link.attributes.update(refdomain="py", reftype="obj", refdoc=app.env.docname)
            code.parent.replace(code, link)


def _listings(app: Sphinx) -> Iterator[tuple[str, dict[str, str], str]]:
    for path in sorted(_listed):
        if (app.srcdir / path).is_dir():
            items = [
                f'<li><a href="{relative_uri(_page(path), _page(file))}.html">{file.name}</a></li>'
                for file in _modules(app, path)
            ]
            body = f"<ul>{''.join(items)}</ul>"
        else:
            body = PygmentsBridge().highlight_block(
                (app.srcdir / path).read_text("utf-8"), "python"
            )
        title = escape(path.as_posix())
        yield _page(path), {"title": title, "body": f"<h1>{title}</h1>{body}"}, "page.html"


def _modules(app: Sphinx, folder: Path) -> list[Path]:
    return sorted(folder / file.name for file in (app.srcdir / folder).glob("*.py"))


def _page(path: Path) -> str:
    return f"source/{path.as_posix()}"


def setup(app: Sphinx) -> None:
    app.connect("doctree-read", _link_sources, priority=400)  # before downloads are collected
    app.connect("doctree-read", _link_names)
    app.connect("html-collect-pages", _listings)
