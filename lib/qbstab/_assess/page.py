"""A report as HTML, with no script and nothing to fetch. All text goes through `_text`."""

from base64 import b64encode
from html import escape

from .._base.palette import PALETTE
from .._base.printable import printable
from . import sections
from .account import Account

_MOST_PARTS = 200  # rows of the table
# Every rule is scoped, and colours are inherited or translucent, for a notebook's own theme.
_STYLE = """<style>
.qbstab { font: 15px/1.5 system-ui, sans-serif; max-width: 58rem; overflow-wrap: anywhere }
.qbstab p { margin: .4em 0; text-align: left; white-space: pre-wrap }
.qbstab .answer { border-left: 6px solid; border-radius: 4px; padding: .7em 1.1em;
  background: #8881 }
.qbstab .verdict { font-size: .8em; letter-spacing: .07em; text-transform: uppercase; opacity: .75 }
.qbstab .headline { font-size: 1.25em; font-weight: 600; line-height: 1.35 }
.qbstab .doubt { background: #F0E44255; border-radius: 4px; padding: .4em .7em }
.qbstab .pictures { display: grid; gap: 1.4em; margin: 1.6em 0;
  grid-template-columns: repeat(auto-fill, minmax(min(100%, 22em), 1fr)) }
.qbstab figure { margin: 0 }
.qbstab img { display: block; width: 100%; height: auto; border-radius: 4px }
.qbstab figcaption { font-size: .88em; opacity: .85; margin-top: .3em }
.qbstab .row { display: flex; flex-wrap: wrap; gap: 0 1em; padding: .3em 0;
  border-top: 1px solid #8883 }
.qbstab .row b { flex: 1 1 16em; font-weight: 600 }
.qbstab .row span { flex: 3 1 24em }
.qbstab summary { cursor: pointer; padding: .3em 0; font-weight: 600 }
</style>"""
_HEAD = """<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
  content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>Stability report</title>
<body style="color: #222; background: #fff; font-family: system-ui, sans-serif;
  max-width: 58rem; margin: 1.5rem auto; padding: 0 1rem">
<h1 style="font-size: 1.4rem">Stability report</h1>"""


def document(body: str) -> str:
    return f"{_HEAD}\n{body}\n</body></html>\n"


def body(account: Account, pictures: str) -> str:
    """The sentences, the pictures, and then the details, folded unless the verdict falls short."""
    question, short = account.question, account.ruling.verdict == "not_certified"
    lines = [_tag("p", account.headline(), "headline")]
    assumed = {f"Assumed: {text}" for text in account.assumptions()}
    lines += [_tag("p", text, "doubt" if text in assumed else "") for text in account.remarks()]
    details = sections.details(account, _MOST_PARTS)
    details["The file, as it was read"] = [("", line) for line in question.system.notes.account]
    details["To cite, beside the saved report"] = [("", account.citation())]
    parts = [pictures]
    for title, rows in details.items():
        state = " open" if short and title in (sections.PARTS, sections.TRIED) else ""
        if content := "\n".join(_row(*row) for row in rows):
            parts.append(f"<details{state}>{_tag('summary', title)}\n{content}</details>")
    broken = question.outputs and question.outputs.limited and not account.ruling.within_limits
    label = account.outcome().replace("_", " ")
    return _framed(label, "failure" if short or broken else "region", lines, parts)


def refusal(label: str, message: str) -> str:
    """A whole page for a model that got no report."""
    return document(_framed(label, "failure", [_tag("p", message)], []))


def pictures(account: Account) -> str:
    try:
        from .figures import drawn
    except ModuleNotFoundError as error:
        if (error.name or "").partition(".")[0] not in ("matplotlib", "cycler"):
            raise
        return _tag("p", "The pictures need matplotlib. Install it with: pip install matplotlib")
    figures = (
        f'<figure><img alt="{_text(title)}" src="data:image/png;base64,{b64encode(png).decode()}">'
        f"<figcaption>{_tag('b', f'{title}.')} {_text(caption)}</figcaption></figure>"
        for title, caption, png in drawn(account)
    )
    return "\n".join(['<div class="pictures">', *figures, "</div>"])


def _framed(label: str, concept: str, lines: list[str], parts: list[str]) -> str:
    # The classes keep a notebook's MathJax from reading a $ in a user's text.
    opening = '<div class="qbstab tex2jax_ignore mathjax_ignore">'
    answer = f'<div class="answer" style="border-color: {PALETTE[concept]}">'
    verdict = _tag("div", label, "verdict")
    return "\n".join([_STYLE, opening, answer, verdict, *lines, "</div>", *parts, "</div>"])


def _row(name: str, text: str) -> str:
    """Without a name, it is a sentence."""
    cells = f"{_tag('b', name)} {_tag('span', text)}"
    return f'<div class="row">{cells}</div>' if name else _tag("p", text)


def _tag(name: str, text: str, style: str = "") -> str:
    attribute = f' class="{style}"' if style else ""
    return f"<{name}{attribute}>{_text(text)}</{name}>"


def _text(text: str) -> str:
    return escape(printable(text))
