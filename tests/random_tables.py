"""Tables of policies drawn at random: tidy, untidy and wrong. They use public names only."""

import random
import warnings

import numpy as np

import liferisk as lr

LAW = lr.Makeham(a=0.00022, b=2.7e-6, c=1.124)
TABLES = {"M": LAW, "F": LAW.scaled(0.7)}
BONUS = lr.MinimumBonus(participation=0.9, book_share=0.5)
TEMPLATES = {
    "par": lr.Participating(
        premium=100, term=10, guarantee=0.01, reserve_quota=0.1, bonus=BONUS, age=40, mortality=LAW
    ),
    "unit": lr.UnitLinked(premium=50, term=15, fee=0.01, maturity_guarantee=1.2),
    "rev": lr.Revaluable(
        sum_insured=1000, term=20, guarantee=0.02, technical_rate=0.02, participation=0.8
    ),
}
ODD = ["", "none", "x", "-1", "1e400", "1.234", "1,234", "2 %", "1.", ".5", "+3", "nan", "1e", "-0"]
ODD += ["Total", "1.234,5", "007", " 5 ", "\xa05", 'a"b', "3|4", "1e2", "é", "1 000", "a\nb", "1"]


def _columns(draw):
    """By header, the templates that have it and a maker of its cells."""

    def number(low, high):
        places = draw.choice([2, 3, 4, 17])
        return lambda: round(draw.uniform(low, high), places)

    def one_of(*cells):
        return lambda: draw.choice(cells)

    every = "par unit rev"
    return {
        "premium": ("par unit", number(20, draw.choice([90, 5000]))),
        "term": (every, lambda: draw.randint(5, 40)),
        "age": (every, one_of(30, 41, 55, 62.5)),
        "mortality": (every, one_of("M", "F", "f")),
        "surrender": (every, one_of("yes", "no", 1, 0)),
        "guarantee": ("par rev", number(0, 0.04)),
        "reserve_quota (%)": ("par", number(0, 30)),
        "bonus.participation": ("par", number(0.5, 1)),
        "bonus": ("par", one_of("MinimumBonus", *["BufferBonus"] * (draw.random() < 0.2))),
        "mortality.c": ("par" if draw.random() < 0.3 else "", one_of(1.12, 1.11)),
        "withdrawals.amount": ("unit", number(5, 9)),
        "elapsed": ("rev", lambda: draw.randint(0, draw.choice([4] * 30 + [25]))),
        "retained": ("rev", one_of(0.01, 0.015, "none")),
        "persistency": ("rev", one_of(0.9, 0.95, "0.9|0.8", "0.7|0.8|1")),
        "n": (every, one_of(1, 2, 3.5, *[1e17] * (draw.random() < 0.1))),
        "region": (every, one_of("north", "São Paulo", "a, b", "007", 7, 'the "old" one')),
        "account": (every, number(0, 1e5)),
    }


def table(seed):
    """Columns of cells by header, and the options that read them."""
    draw = random.Random(seed)
    kinds = draw.sample(sorted(TEMPLATES), draw.choice([1, 1, 2, 3]))
    owners = [draw.choice(kinds) for _ in range(draw.choice([1, 5, 40, 120, 330]))]
    columns = {}
    if draw.random() < 0.7:
        form = draw.choice([int, "{:05}".format, "SU-{}".format, "é{}".format])
        columns["id"] = [form(row + 1) for row in range(len(owners))]
    if len(kinds) > 1:
        columns["contract"] = owners.copy()
    for header, (having, make) in _columns(draw).items():
        if any(kind in having for kind in kinds) and draw.random() < 0.5:
            gaps = 0 if header in ("n", "age", "mortality") else draw.choice([0, 0, 0.3])
            columns[header] = [
                make() if k in having and draw.random() >= gaps else "" for k in owners
            ]
    if ("age" in columns) != ("mortality" in columns) and draw.random() < 0.9:
        columns = {h: cells for h, cells in columns.items() if h not in ("age", "mortality")}
    columns.setdefault("term", [30] * len(owners))
    for _ in range(draw.choice([0, 0, 0, 1, 1, 6])):
        draw.choice(list(columns.values()))[draw.randrange(len(owners))] = draw.choice(ODD)
    template = {kind: TEMPLATES[kind] for kind in kinds} if len(kinds) > 1 else TEMPLATES[kinds[0]]
    options = {"template": template, "mortality": TABLES if "mortality" in columns else None}
    return columns, options | ({"columns": {"n": "count"}} if "n" in columns else {})


def as_file(columns, seed):
    draw = random.Random(seed)
    delimiter, mark = draw.choice([",.", ",.", ";,", ";.", "\t.", ",,"])
    quotes_all, pad = draw.random() < 0.2, draw.choice(["", "", "", " "])

    def written(cell):
        text = str(cell).replace(".", mark) if isinstance(cell, float) else str(cell)
        if quotes_all or any(character in text for character in delimiter + '"\n'):
            text = '"' + text.replace('"', '""') + '"'
        return pad + text + pad

    rows = [list(columns), *zip(*columns.values(), strict=True)]
    lines = [delimiter.join(map(written, row)) for row in rows]
    blank = delimiter * (len(columns) - 1)
    for line in ("", blank, "Total" + blank, "see the note" + blank, "1", blank + delimiter + "1"):
        if draw.random() < (0.03 if line.strip(delimiter) else 0.2):
            lines.insert(draw.randint(1, len(lines)), line)
    lines[:0] = draw.choice([[], [], ["Policies in force", ""], [f"sep={delimiter}"]])
    text = draw.choice(["\n", "\r\n"]).join(lines) + draw.choice(["", "\n"])
    return text.encode(draw.choice(["utf-8", "utf-8", "utf-8-sig", "utf-16"]))


def as_arrays(columns):
    def typed(cells):
        if all(cell == "" or not isinstance(cell, str) for cell in cells):
            return np.array([np.nan if cell == "" else cell for cell in cells])
        return cells

    return {header: typed(cells) for header, cells in columns.items()}


def outcome(read, *arguments, **options):
    """All that a user can see of a book, or the message that refuses it."""
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.filterwarnings("ignore", "The figures in")
        try:
            book = read(*arguments, **options)
        except lr.InputError as error:
            return str(error)
    return book.ids, repr(book.columns), [repr(contract) for contract in book]
