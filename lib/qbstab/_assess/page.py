"""A report as HTML, with no script and nothing to fetch. All text goes through `_text`."""

from base64 import b64encode
from html import escape

from .._base.palette import PALETTE
from .._base.printable import printable
from .account import Account, Section, kind_of

_ACCENTS = {
    "converges": "region",
    "cycles": "cycle",
    "bounded": "region",
    "finite_time": "tube",
    "not_certified": "failure",
}
# Every rule is scoped, and colours are inherited or translucent, for a notebook's own theme.
_STYLE = """<style>
.qbstab { font: 15px/1.5 system-ui, sans-serif; max-width: 58rem; overflow-wrap: anywhere }
.qbstab p { margin: .4em 0; text-align: left }
.qbstab h2 { font-size: 1.1em; margin: 1.7em 0 .4em }
.qbstab .answer { border-left: 6px solid; border-radius: 4px; padding: .7em 1.1em;
  background: #8881 }
.qbstab .verdict { font-size: .8em; letter-spacing: .07em; text-transform: uppercase; opacity: .75 }
.qbstab .headline { font-size: 1.25em; font-weight: 600; line-height: 1.35 }
.qbstab .doubt { background: #F0E44255; border-radius: 4px; padding: .4em .7em }
.qbstab .pictures { display: grid; gap: 1.4em; margin-top: 1.6em;
  grid-template-columns: repeat(auto-fill, minmax(min(100%, 22em), 1fr)) }
.qbstab figure { margin: 0 }
.qbstab img { display: block; width: 100%; height: auto; border-radius: 4px }
.qbstab figcaption { font-size: .88em; opacity: .85; margin-top: .3em }
.qbstab .row { display: flex; flex-wrap: wrap; gap: 0 1em; padding: .3em 0;
  border-top: 1px solid #8883 }
.qbstab .row b { flex: 1 1 16em; font-weight: 600 }
.qbstab .row span { flex: 3 1 24em }
.qbstab summary { cursor: pointer; padding: .3em 0 }
.qbstab pre { font-size: .82em; white-space: pre-wrap; background: #8881; padding: .7em;
  margin: .4em 0; border-radius: 4px }
</style>"""
_DOCUMENT = """<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
  content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>Stability report</title>
</head>
<body style="color: #222; background: #fff; font-family: system-ui, sans-serif;
  max-width: 58rem; margin: 1.5rem auto; padding: 0 1rem">
<h1 style="font-size: 1.4rem">Stability report</h1>
{}
</body>
</html>
"""


def document(body: str) -> str:
    return _DOCUMENT.format(body)


def body(account: Account, pictures: str) -> str:
    lines = [_tag("p", account.headline(), "headline")]
    lines += [_tag("p", doubt, "doubt") for doubt in account.doubts]
    lines += [_tag("p", remark) for remark in account.remarks()]
    parts = [_section(account.also_proved()), pictures]
    parts += [_tag("p", "z are coordinates on the level set.")] * bool(account.question.level_set)
    parts += map(_section, (account.tried(), account.equilibrium(), account.asked()))
    if reading := account.given.system._account:
        parts += [_tag("h2", "The file, as it was read"), _tag("pre", "\n".join(reading))]
    parts += [_tag("h2", "The claims in full")] * bool(account.shown)
    for shown in account.shown:
        summary = _tag("summary", kind_of(shown).capitalize())
        statement = _tag("pre", "\n".join(shown.claim._told()))
        parts += [f"<details>{summary}{statement}</details>"]
    label = account.verdict.replace("_", " ")
    return _framed(label, _ACCENTS[account.verdict], lines, parts)


def refusal(label: str, message: str) -> str:
    """A whole page for a model that got no report."""
    return document(_framed(label, "failure", [_tag("pre", message)], []))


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


def _section(section: Section) -> str:
    rows = [f'<div class="row">{_tag("b", a)} {_tag("span", b)}</div>' for a, b in section.rows]
    content = [*(_tag("p", sentence) for sentence in section.sentences), *rows]
    return "\n".join([_tag("h2", section.title), *content]) if content else ""


def _tag(name: str, text: str, style: str = "") -> str:
    attribute = f' class="{style}"' if style else ""
    return f"<{name}{attribute}>{_text(text)}</{name}>"


def _text(text: str) -> str:
    return escape(printable(text))
