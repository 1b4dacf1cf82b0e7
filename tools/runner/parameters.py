"""Overrides written as `name=value`, checked against a notebook's parameters cell.

papermill alone only warns of an unknown name, and passes `false` as a string, which is true.
"""

import ast
import re
from typing import Any

from nbformat import NotebookNode

from . import RunError

_WORDS = {"true": True, "false": False, "none": None}
_KINDS: dict[str, tuple[type, ...]] = {
    "true or false": (bool,),
    "a number": (int, float),
    "a list such as [3, 5]": (list, tuple, range),
}


def defaults(notebook: NotebookNode) -> dict[str, Any]:
    """The names that the parameters cell assigns, and any "more-parameters" cell before it.

    A value that needs other cells is None.
    """
    tags = [cell.metadata.get("tags", []) for cell in notebook.cells]
    places = [index for index, own in enumerate(tags) if "parameters" in own]
    if len(places) != 1:
        raise RunError(
            f"The notebook has {len(places)} parameters cells. Give it one, which starts with "
            '# %% tags=["parameters"]'
        )
    # Overrides go in after the parameters cell, so a later cell would undo them.
    more = [index for index in range(places[0]) if "more-parameters" in tags[index]]
    try:
        statements = ast.parse("\n".join(notebook.cells[i].source for i in more + places)).body
    except SyntaxError as error:
        raise RunError(f"The parameters cell is not valid Python: {error}.") from None
    found = {}
    for statement in statements:
        match statement:
            case (
                ast.Assign(targets=[ast.Name(id=name)], value=value)
                | ast.AnnAssign(target=ast.Name(id=name), value=ast.expr() as value)
            ):
                try:
                    found[name] = eval(ast.unparse(value), {})
                except Exception:  # the run itself reports a real error
                    found[name] = None
    return found


def parse(text: str, known: dict[str, Any]) -> dict[str, Any]:
    """The overrides in `name=value name=value …`. A value may hold spaces."""
    stray, *parts = re.split(r"(?:^|\s+)([\w-]+)=", text.strip())
    if stray:
        raise RunError(f"Cannot read {stray!r}. Write parameters as name=value name=value.")
    overrides = {}
    for name, value in zip(parts[::2], parts[1::2], strict=True):
        if name not in known:
            names = ", ".join(known) or "none"
            raise RunError(f"There is no parameter {name!r}. This notebook has: {names}.")
        overrides[name] = _value(name, value.strip(), known[name])
    return overrides


def _value(name: str, text: str, default: Any) -> Any:
    try:
        value = _literal(ast.parse(text, mode="eval").body)
    except (SyntaxError, ValueError, TypeError):
        value = text
    if isinstance(default, str):
        return value if isinstance(value, str) else text
    for kind, types in _KINDS.items():
        if type(default) in types and type(value) not in types and value is not None:
            raise RunError(f"{name} is {text!r}. Pass {kind}.")
    return value


def _literal(node: ast.expr) -> Any:
    """A Python literal, in which a bare word is true, false, none, inf or else a string."""
    if isinstance(node, ast.List | ast.Tuple):
        items = [_literal(item) for item in node.elts]
        # 3,5 is a list, but (times, samples) and (C, offset) are pairs.
        is_pair = isinstance(node, ast.Tuple) and any(isinstance(x, ast.List) for x in node.elts)
        return tuple(items) if is_pair else items
    if ast.unparse(node).lower() == "-inf":
        return -float("inf")
    if isinstance(node, ast.Name):
        return {**_WORDS, "inf": float("inf")}.get(node.id.lower(), node.id)
    return ast.literal_eval(node)
