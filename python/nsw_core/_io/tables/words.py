"""What names and cells suggest about a table."""

import re
import unicodedata

BLANKS = frozenset(
    ["", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "none", "nil", "-", "--", "–", "—"]
)
DATE_WORDS = frozenset("date dates datum fecha data datetime timestamp ds".split())  # noqa: SIM905
ROUND_WORDS = DATE_WORDS | frozenset(
    """round rounds t time step period day days week month year quarter hour slot item items good
    goods resource tag woche kw monat jahr runde jour semaine mois année día dia semana mes
    giorno settimana dag""".split()  # noqa: SIM905
)
AGENT_WORDS = frozenset(
    """agent agents user uid username site name team customer client buyer bidder player person
    member group project tenant account pantry location airline carrier department recipient
    id""".split()  # noqa: SIM905
)
VALUE_WORDS = frozenset(
    """value values valuation demand amount quantity qty utility usage need bid score count
    hours""".split()  # noqa: SIM905
)
REMARK_WORDS = frozenset(
    "remark remarks note notes comment comments description weekday status".split()  # noqa: SIM905
)
_TOTAL = re.compile(
    r"(grand |row |column |daily |overall |sub-?)?"
    r"(totals?|sum|summe|gesamt|gesamtsumme|insgesamt|totale|totaal|somme|suma|all|σ|合计|合計)"
    r"( général| general| result)?( ?\(.*\))?:?"
)
_MEAN = re.compile(r"(average|avg\.?|mean|mittelwert|moyenne):?")
_INDEX = re.compile(r"|unnamed: \d+(\.\d+)?|index|level_0|#|no\.?|nr\.?|row|__index_level_\d+__")
_NUMBER = re.compile(r"'?[-+−]?[$€£¥]?\s?[-+]?[.,]?\d[\d.,'’\s]*([eE][-+]?\d+)?\s?[$€£¥]?")
#: A spreadsheet would run a cell that starts so. An apostrophe before it keeps it text.
_FORMULA = re.compile(r"'*\s*[=+\-@]|'*[\t\r]")


def tidy(text: str) -> str:
    """A name without stray spaces, invisible marks or the apostrophe that `inert` adds."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).replace("\xa0", " ")
        text = text.strip().strip("\u200b\ufeff\u200e\u200f")
    text = text.strip()
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def inert(name: str) -> str:
    """A name that a spreadsheet shows as text."""
    return f"'{name}" if _FORMULA.match(name) else name


def is_blank(cell: str) -> bool:
    return cell.strip().lower() in BLANKS


def is_number(cell: str) -> bool:
    """Whether it is spelled like a number under some convention."""
    return _NUMBER.fullmatch(cell.strip()) is not None


def is_total(name: str) -> bool:
    return _TOTAL.fullmatch(name.lower()) is not None


def mentions_total(name: str) -> bool:
    """As a subtotal does, in ``Week 1 total``; but so might a name."""
    return re.search(r"\b((sub)?totals?|summe|gesamt)\b", name.lower()) is not None


def is_mean(name: str) -> bool:
    return _MEAN.fullmatch(name.lower()) is not None


def is_index(name: str) -> bool:
    return _INDEX.fullmatch(name.lower()) is not None


def means(name: str, words: frozenset[str]) -> bool:
    """Whether a column's name is one of `words`, as in ``Week no.`` or ``user_id``."""
    parts = re.split(r"[\W_]+", re.sub(r"\(.*\)|\[.*\]", "", name).lower().strip(" .#"))
    if len(parts) == 2 and parts[1] in ("id", "no", "nr", "number", "name", "index", "time"):
        parts.pop()
    return len(parts) == 1 and parts[0] in words
