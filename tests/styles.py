"""A random table, written in a random ordinary style."""

import csv
import io
import json
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import numpy as np

NAMES = [
    ["North", "South", "East", "West", "Harbour"],
    ["ana", "ben", "cho", "dee", "eli"],
    ["Team A", "Team B", "Team C", "Team D", "Team E"],
    ["u1", "u2", "u3", "u4", "u10"],
    ["Café Sud", "007", "R&D", "北区", "Smith, J."],
    ["May", "Jan", "Sam", "June", "Max"],
    ["101", "102", "205", "310", "311"],
]
ITEMS = ["rice", "beans", "olive oil", "tea", "salt", "flour", "milk", "eggs"]
DAYS = ["%Y-%m-%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%d %b %Y", "%b %d, %Y", "%Y/%m/%d"]
TIMES = ["%Y-%m-%d %H:%M", "%Y-%m-%dT%H:%M:%SZ", "%Y-%m-%dT%H:%M:%S+01:00", "%m/%d/%Y %I:%M %p"]


def _rounds(rng, count):
    """A heading, the labels, and whether they show their own order."""
    start = datetime(2025, 11, 1, tzinfo=UTC) + timedelta(days=rng.randrange(100))
    kind = rng.choice(["days", "days", "times", "epochs", "months", "numbers", "items"])
    if kind == "numbers":
        return rng.choice(["round", "week", "t"]), [str(k + 1) for k in range(count)], False
    if kind == "items":
        return rng.choice(["item", "good", "product"]), rng.sample(ITEMS, count), False
    if kind == "months":
        form = rng.choice(["%b-%y", "%Y-%m", "%B %Y"])
        months = [start.replace(day=1) + timedelta(days=31 * k) for k in range(count)]
        return rng.choice(["month", "Period"]), [f"{month:{form}}" for month in months], True
    times = [start + k * timedelta(hours=24 if kind == "days" else 5) for k in range(count)]
    if kind == "epochs":
        scale = rng.choice([1, 1000])
        return (
            rng.choice(["timestamp", "Time"]),
            [f"{t.timestamp() * scale:.0f}" for t in times],
            True,
        )
    form = rng.choice(DAYS if kind == "days" else TIMES)
    return rng.choice(["date", "Day", "when", "Datum", ""]), [f"{t:{form}}" for t in times], True


def table(rng):
    """`rng` is a `random.Random`. The values are in playing order, by round and agent."""
    height, agents = rng.randint(2, 8), rng.sample(rng.choice(NAMES), rng.randint(2, 5))
    decimals, top = rng.choice([0, 0, 1, 2]), rng.choice([9, 100, 5000])
    cell = lambda: round(rng.uniform(1, top), decimals) * (rng.random() > 0.15)  # noqa: E731
    values = np.array([[cell() for _ in agents] for _ in range(height)])
    values[0, values[0] == 0] = 1
    values[values[:, 0] == 0, 0] = 2
    heading, rounds, dated = _rounds(rng, height)
    separator = rng.choice(",,;\t|")
    comma, grouped = separator == ";" and rng.random() < 0.7, decimals == 2 and rng.random() < 0.3
    zero, unit = rng.choice(["0", "0", "", "NA", "-"]), rng.choice(["", "", "", "", " kWh"])

    def spell(number):
        text = f"{number:{',' * grouped}.{decimals}f}"
        return (text.translate({44: ".", 46: ","}) if comma else text) + unit if number else zero

    layout = rng.choice(["wide", "wide", "long", "long", "across" if dated else "long"])
    if layout == "across" and rounds[0].isdigit():
        layout = "wide"
    if layout == "long":
        rows = _long(rng, heading or "date", rounds, agents, values, spell, dated)
    elif layout == "wide":
        rows = _wide(rng, heading, rounds, agents, values, spell, dated)
    else:
        rows = _wide(rng, rng.choice(["site", "Agency"]), agents, rounds, values.T, spell, False)
    if rows[0][0] and rng.random() < 0.15:
        rows = [[k - 1 if k else "", *row] for k, row in enumerate(rows)]
    truth = SimpleNamespace(agents=agents, values=values)
    if rng.random() < 0.1 and all(rows[0]) and not comma:
        return (
            "json",
            json.dumps([dict(zip(rows[0], r, strict=True)) for r in rows[1:]]).encode(),
            truth,
        )
    above = rng.choice([[], [], [], [["Demand report"], []], [["# saved by us"]]])
    below = (
        rng.choice([[], [], [], [[], ["Source: our records"]]])
        if dated and layout != "across"
        else []
    )
    text = io.StringIO()
    quoting = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    ending = rng.choice(["\n", "\r\n"])
    csv.writer(text, delimiter=separator, quoting=quoting, lineterminator=ending).writerows(
        above + rows + below
    )
    return "csv", text.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16"])), truth


def _wide(rng, corner, labels, names, values, spell, dated):
    total = rng.choice(["Total", "Summe", "Grand Total", "合計"])
    if rng.random() < 0.25:
        names, values = [*names, total], np.c_[values, values.sum(axis=1)]
    rows = [[label, *map(spell, row)] for label, row in zip(labels, values, strict=True)]
    if dated and rng.random() < 0.3:
        rows.reverse()
    if rng.random() < 0.25:
        rows.insert(rng.choice([0, len(rows)]), [total, *map(spell, values.sum(axis=0))])
    return [[corner, *names], *rows]


def _long(rng, heading, rounds, agents, values, spell, dated):
    who = rng.choice(["agent", "user", "Site", "store", "tenant_id", "Kunde"])
    header = [heading, who, rng.choice(["value", "demand", "cost", "Menge", "cpu_hours"])]
    rows = [
        [label, agent, spell(number)]
        for label, row in zip(rounds, values, strict=True)
        for agent, number in zip(agents, row, strict=True)
        if number or rng.random() < 0.5
    ]
    if dated and rng.random() < 0.4:
        rng.shuffle(rows)
    if rng.random() < 0.3:
        name, cells = rng.choice([("currency", ["EUR"]), ("notes", ["", "late", "by van"])])
        header, rows = [*header, name], [[*row, rng.choice(cells)] for row in rows]
    order = list(range(len(header)))
    if dated and rng.random() < 0.3:
        order[:2] = 1, 0
    return [[row[k] for k in order] for row in [header, *rows]]
