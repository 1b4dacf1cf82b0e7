"""Read tables of numbers, as MATLAB, NumPy, pandas and spreadsheets write them.

Every file is parsed with a decimal point and with a decimal comma. Nearly always just one of
the two succeeds. Where both do ("1,5"), the other files of the folder decide, or the shape that
is needed, or the user. Only that shape can make a header of a first row such as 0, 1, 2.
"""

import csv
import re
from dataclasses import replace
from functools import partial
from itertools import combinations_with_replacement, islice, product

import numpy as np

from .._base.arrays import Array
from .entry import Entry

_NUMBERS = {
    name: re.compile(
        rf"[+-]?(?:(?:(?:\d+|[1-9]\d{{0,2}}(?:[{groups}]\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:[ed][+-]?\d+)?|nan|inf(?:inity)?)",
        re.IGNORECASE | re.ASCII,
    )
    for name, mark, groups in (("point", ".", ",'"), ("comma", ",", ".'"))
}
_PLAIN = {
    "point": str.maketrans("dD", "ee", ",'"),
    "comma": str.maketrans("dD,", "ee.", ".'"),
}
# What programs write in place of a number. It must not pass for a comment, a header or a label.
_GAP = re.compile(r"\s*(#N/A|#[A-Z/0]+[!?]|(?i:n/?a|null|none|true|false)\b)")
_TRIPLETS = "was read as a table, though its rows may be the (i, j, value) of a sparse matrix"
_FACTOR = re.compile(r"(?<![^\W\d_])([^\W\d_]+)_?(\d{1,6})(?:(?:\^|\*\*)([23]))?[ *_]*")
_NUMBERED = re.compile(r"([^\W\d_]+)[ _(\[{]*(\d{1,6})[)\]}]?\s*(?:[(\[].*|in .*)?")  # u2, u(2) [V]
_FACTOR_OF_TEN = re.compile(
    r"(?<![\d.])1([.,]0*)?([ed][+-]?\d|000|0 ?[\^*⁻¹²³⁴-⁹])|× ?10|\*\s*$", re.I
)
_DOTTED, _GROUPED = re.compile(r"\d*\.\d\w*"), re.compile(r"[1-9]\d{0,2}\.\d{3}")
_WORD = re.compile(r"[^\W\d]")


class _Unparsed(Exception):
    """Its arguments are how many numbers were read first, and the reason."""


def with_shared_mark(entries: dict[str, Entry]) -> dict[str, Entry]:
    """Where the tables of a folder show one decimal mark, it holds for those that have two."""
    notes = " ".join(entry.note for entry in entries.values())
    shown = [mark for mark in _NUMBERS if f"decimal {mark}" in notes]
    for name, entry in entries.items():
        if entry.marks and len(shown) == 1:
            note = f"decimal {shown[0]} as in the other files"
            entries[name] = replace(entry.marks[shown[0]], note=note)
    return entries


def decoded(data: bytes) -> str:
    """Numbers are ASCII, so a wrong code page can garble only headers."""
    if data.startswith((b"\xff\xfe\0\0", b"\0\0\xfe\xff")):
        encoding = "utf-32"
    elif data.startswith((b"\xff\xfe", b"\xfe\xff")):
        encoding = "utf-16"
    elif 8 * data[:200].count(0) > len(data[:200]):
        encoding = "utf-16-be" if data.index(b"\0") % 2 == 0 else "utf-16-le"
    else:
        encoding = "utf-8"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
    text = re.sub("[\ufeff\u200b\x1a]", "", re.sub("\r\n?", "\n", text))
    text = text.replace("−", "-").replace("–", "-")
    text = re.sub("(?<=\\d)[\xa0\u202f\u2009](?=\\d{3})", "'", text)  # these group digits
    return re.sub("[\xa0\u202f\u2009]", " ", text)


def table_entry(text: str, decimal: str | None) -> Entry:
    """`decimal` is "point" or "comma", if known. Raises ValueError if the text is no table."""
    lines = [
        (number, line)
        for number, line in enumerate(text.split("\n"), 1)
        if re.search(r'[^\s,;|"]', line) and (_GAP.match(line) or line.lstrip()[0] not in "#%`")
    ]
    # Headers may hold any character, so the last line of numbers shows the separator.
    last = next((line for _, line in reversed(lines) if re.search(r"\d", line)), "")
    # A tab may be padding beside commas or blanks, so it is only tried first.
    firm = [mark for mark in ";|" if mark in last]
    if "\t" in last.strip() and re.search(r"(?m)(^|\t)-?\d{1,3} \d{3}\b", text):
        firm = firm or ["\t"]  # "1 234" must not fall apart into two numbers
    separators = firm or [mark for mark in "\t," if mark in last] + [" "]
    tables, failures = {}, []
    above = text.split("\n")[: lines[0][0] - 1] if lines else []
    comment = next((line for line in reversed(above) if line.strip()), "")
    for mark in [decimal] if decimal else ["point", "comma"]:
        if mark == "comma" and not decimal and "," not in text:
            continue  # 1.234 is not a thousand without a decimal comma in sight
        for separator in sorted(separators, key=lambda s: s == "," and mark == "comma"):
            try:
                tables[mark] = _headed(_table(lines, separator, mark), comment, separator)
                break
            except _Unparsed as error:
                failures.append(error)
    if not tables or any(error.args[0] == np.inf for error in failures):  # no mark mends an order
        raise ValueError(max(failures, key=lambda error: error.args[0]).args[1])
    if not decimal and "point" not in tables and tables["comma"].shape[1] == 1:
        return replace(tables["comma"], doubt="was read as one column, with decimal commas")
    dotted = [] if decimal or "," in text else _DOTTED.findall(text)
    if dotted and all(map(_GROUPED.fullmatch, dotted)):
        return replace(tables["point"], doubt=f"was read with a decimal point in {dotted[0]}")
    if len(tables) == 2 and "decimal comma" in tables["comma"].note:
        point, comma = (table.value("The table") for table in tables.values())
        if not np.array_equal(point, comma, equal_nan=True):  # "1, 2" is the same in both
            return Entry(problem="its commas may or may not be decimal marks", marks=tables)
    return next(iter(tables.values()))


def _table(lines: list[tuple[int, str]], separator: str, mark: str) -> Entry:
    header, rows, notes = _body(lines, separator, mark)
    is_number, width, values = _NUMBERS[mark].fullmatch, len(rows[0][1]), []
    for i, (number, fields) in enumerate(rows):
        for j, field in enumerate(fields):
            if not is_number(field):
                what = f"{field[:30]!r} is not a real number" if field else "a cell is empty"
                raise _Unparsed(i * width + j + 1, f"line {number}: {what}")
        if len(fields) != width:
            reason = f"line {number} has {len(fields)} numbers and line {rows[0][0]} has {width}"
            raise _Unparsed(i * width + len(fields) + 1, reason)
        values.append(np.array([float(field.translate(_PLAIN[mark])) for field in fields]))
    body = [line for number, line in lines if number >= rows[0][0]]
    cells = body if mark == "point" else [field for _, fields in rows for field in fields]
    if any("," in text or (mark == "point" and "." in text) for text in cells):
        notes.append(f"decimal {mark}")  # whole numbers alone say nothing of the locale
    counts = len(rows) > 1 and not header and _counts(rows[0][1]) and rows[0][1] != ["1"]
    table = np.array(values)
    headless = _entry(table[1:], *notes, "column numbers skipped") if counts else None
    entry = replace(_entry(table, *notes), header=tuple(header), headless=headless)
    for number, line in lines[: len(lines) - len(rows)]:
        label, *fields = _fields(line, separator)
        if label and sum(bool(is_number(field)) for field in fields) >= width:
            return replace(entry, doubt=f"was read without line {number}, which may be a row")
        if _FACTOR_OF_TEN.search(line):
            return replace(entry, doubt=f"was read without line {number}, which may scale it")
    return entry


def _headed(entry: Entry, comment: str, separator: str) -> Entry:
    """np.savetxt writes its header as a comment, right above the numbers."""
    names = _fields(comment.lstrip("#% "), separator)
    if _FACTOR_OF_TEN.search(comment):
        entry = replace(entry, doubt="was read without its comment, which may scale it")
    if entry.header or not any(names) or len(names) != entry.shape[1]:
        return entry
    doubt = "was read in its own order, not in that of its comment" if _shuffled(names) else ""
    return replace(entry, header=tuple(names), doubt=entry.doubt or doubt)


def _entry(table: Array, *notes: str) -> Entry:
    places = table[:, :2]
    are_indices = ((places >= 1) & (places % 1 == 0)).all() and (places[:, :1] <= len(table)).all()
    doubt = _TRIPLETS if are_indices and table.shape[1] == 3 and len(table) > 1 else ""
    return Entry(table.shape, partial(np.asarray, table), note=", ".join(notes), doubt=doubt)


def _body(
    lines: list[tuple[int, str]], separator: str, mark: str
) -> tuple[list[str], list[tuple[int, list[str]]], list[str]]:
    """The header, the numbered rows of cells without their labels, and notes on what is skipped."""
    rows = [(number, _fields(line, separator)) for number, line in lines]
    start = 0
    while start < len(rows) and _is_header(rows[start][1], rows[-1][1], mark):
        start += 1
    if start == len(rows):
        raise _Unparsed(0, "it holds no row of numbers")
    header, rows = rows[start - 1][1] if start else [], rows[start:]
    if len(rows[0][1]) < len(header) <= lines[start][1].count(separator) + 1 and separator != " ":
        raise _Unparsed(len(header), f"line {rows[0][0]}: a cell is empty")

    notes = ["header skipped"] * bool(start)
    labels = [fields[0] for _, fields in rows]
    numbered = header[:1] == [""] and _counts(labels)
    named = len(set(labels)) == len(labels) and all(_is_word(label, mark) for label in labels)
    if _shuffled(header) or _shuffled(labels):
        raise _Unparsed(np.inf, "its rows or columns are out of their numbered order")
    if numbered or named or not (any(labels) or any(header[:1])):
        rows = [(number, fields[1:]) for number, fields in rows]
        notes += ["row labels skipped"] * any(labels)
    return header[-len(rows[0][1]) :] if len(header) >= len(rows[0][1]) else [], rows, notes


def _fields(line: str, separator: str) -> list[str]:
    """The cells of a line, without padding, quotes, or empty cells at the end."""
    line = " ".join(line.split()) if separator == " " else line
    try:
        fields = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        fields = [line]
    fields = [field.strip() for field in fields]
    while len(fields) > 1 and not fields[-1]:
        fields.pop()
    return fields


def _is_header(fields: list[str], last: list[str], mark: str) -> bool:
    """Whether a row above the numbers is a title, names or units, given the `last` row."""
    is_number = _NUMBERS[mark].fullmatch
    if is_number(fields[0]) or _GAP.match(fields[0]):
        return False
    if not fields[0] and last[0] and _counts(fields[1:]):
        return True  # pandas' header for columns without names
    words = sum(_is_word(field, mark) for field in fields)
    numeric = any(is_number(field) or re.match(r"\W{0,2}\d", field) for field in fields)
    return not numeric or words > 1 or (words == 1 and len(fields) != len(last))


def _is_word(field: str, mark: str) -> bool:
    return bool(_WORD.match(field) and not (_GAP.match(field) or _NUMBERS[mark].fullmatch(field)))


def _shuffled(names: list[str]) -> bool:
    """Whether names such as x1, x2, x3 or x1^2, x1x2, x2^2 stand in no order that a term has."""
    names = list(filter(None, names))
    latest: dict[str, int] = {}  # among other names, as in t, u2, u1, each stem has its own order
    for stem, number in (x.groups() for x in map(_NUMBERED.fullmatch, names) if x):
        if int(number) < latest.get(stem.lower(), 0):
            return True
        latest[stem.lower()] = int(number)
    found = [_FACTOR.findall(name) for name in names]
    if any(_FACTOR.sub("", name) for name in names) or len({x[0] for f in found for x in f}) != 1:
        return False
    products = [sorted(int(i) for _, i, p in f for _ in range(int(p or 1))) for f in found]
    numbers, degree = sorted({i for factors in products for i in factors}), len(products[0])
    if degree < 2 or max(numbers) > len(products) or set(map(len, products)) != {degree}:
        return False
    count = len(products) + 1
    upper = list(map(list, islice(combinations_with_replacement(numbers, degree), count)))
    kron = list(map(sorted, islice(product(numbers, repeat=degree), count)))
    return products not in (kron, upper, sorted(upper, key=lambda factors: factors[::-1]))


def _counts(fields: list[str]) -> bool:
    """Whether the cells are 0, 1, 2, … or 1, 2, 3, …."""
    return any(fields == [str(i + first) for i in range(len(fields))] for first in (0, 1))
