"""What names and cells suggest about a table."""

import re
import unicodedata


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


BLANKS = _set("na n/a n.a. #n/a <na> nan nat null none nil undefined \\n - -- – —") | {""}
#: What stands for a time that has not come.
NO_TIME = BLANKS | {"unknown", "never", "pending"}

# A heading that `means` one of these is evidence enough of its column's role.
DATE_WORDS = _set("date dates datum fecha data datetime timestamp ds dato дата 日付 日期")
YEAR_WORDS = _set("year jahr année año ano anno jaar år rok vuosi év yıl год 年 年份 年度 년")
YEAR_WORDS |= _set("tahun năm рік έτος godina anul")
MONTH_WORDS = _set("month monat mois mes mês mese maand månad måned měsíc mesic месяц 月 月份 월")
MONTH_WORDS |= _set("bulan tháng ay miesiąc kuukausi hónap mesiac mjesec місяць μήνας شهر חודש")
WEEK_WORDS = _set("week woche kw semaine semana settimana vecka uge uke viikko tydzień неделя")
DAY_WORDS = _set("day tag jour día dia giorno dag день 日")
PERIOD_WORDS = _set("period periode période periodo período zeitraum")
ITEM_WORDS = _set("item items good goods resource")
CALENDAR_WORDS = YEAR_WORDS | MONTH_WORDS | WEEK_WORDS | _set("quarter quartal trimestre kvartal")
ROUND_WORDS = CALENDAR_WORDS | DATE_WORDS | DAY_WORDS | PERIOD_WORDS | ITEM_WORDS
ROUND_WORDS |= _set("round rounds t time step days hour slot runde zeit tti")
CALENDAR_WORDS |= _set("day hour frame sfn subframe sframe slot")
AGENT_WORDS = _set("agent agents user uid username site name team customer client buyer bidder")
AGENT_WORDS |= _set("player person member group project tenant account pantry location airline")
AGENT_WORDS |= _set("carrier department recipient id")
VALUE_WORDS = _set("value values valuation demand amount quantity qty utility usage need bid")
VALUE_WORDS |= _set("score count hours")
SUPPLY_WORDS = _set("capacity available stock inventory budget delivered crates supplied")
REMARK_WORDS = _set("remark remarks note notes comment comments description weekday status")
MONTHS_OR_NAMES = _set("jan mar mars april may mai mayo june juni juli julio august")
MONTHS_OR_NAMES |= _set("gen mag ago set out maj")

# Numbers are unlike if their rows differ in a column whose heading ends in one of these.
MEASURE_WORDS = _set("metric measure measurement variable parameter field tres currency währung")
KIND_WORDS = _set("resource resources ressource recurso usage element series statistics kennzahl")
KIND_WORDS |= _set("indicator indikator indicateur indicador indicatore merkmal scenario 指标")
UNIT_WORDS = _set("unit units uom einheit maßeinheit mengeneinheit unité unidad unidade unità")
UNIT_WORDS |= _set("eenheid enhet enhed yksikkö jednostka jednotka единица 单位 単位 단위")
UNIT_WORDS |= _set("birim satuan egység mértékegység unitate одиниця μονάδα 單位 unités unidades")
#: A heading with one of these says what its numbers are of.
MONEY_WORDS = _set("cost costs spend charge charges usd eur gbp chf kosten betrag montant importe")
UNITS = _set("hours hour seconds minutes bytes tokens requests kwh mwh kg lbs pounds tons tonnes")
UNITS |= _set("mb gb tb mib gib tib liter liters litre litres gallons pcs pieces")

# A heading that `mentions` one of these needs the cells to agree, or only ranks a suggestion.
TIME_WORDS = (DATE_WORDS - {"data"}) | _set("time t ts epoch unix unixtime submit submitted start")
TIME_WORDS |= _set("started begin end ended eligible created arrival when day month period zeit")
TIME_WORDS |= _set("clock starttime endtime uhrzeit heure hora время 時刻 时间")
DURATION_WORDS = _set("cpu gpu run wait wall elapsed duration total limit timelimit used dauer")
LENGTHS = CALENDAR_WORDS | _set("ms us sec seconds minute yr wy fy yyyymm")
#: A column named so describes a row, and says little about when it happened or whose it is.
SIDE_DATES = _set("billing invoice export exported updated modified")
DESCRIPTIONS = REMARK_WORDS | _set("state code flag cd unit currency type")
OWNER_WORDS = (AGENT_WORDS - {"id", "name"}) | _set("login owner namespace org organization")
OWNER_WORDS |= _set("organisation subscription agency district station store shop imsi ue userid")
OWNER_WORDS |= _set("accountid vc who advertiser")
PLACE_WORDS = _set("service instance node host pod queue partition region zone app cell rnti")
AMOUNT_WORDS = VALUE_WORDS | _set("cost costs spend used size bytes tokens requests volume flow")
AMOUNT_WORDS |= _set("rate bitrate throughput cpu gpu cpus gpus ncpus cputime cputimeraw elapsed")
AMOUNT_WORDS |= _set("duration runtime seconds kwh kg lbs pounds tbs")

_SUMS = (
    "totals?|sum|summe|gesamt|gesamtsumme|insgesamt|totale|totaal|totalt|somme|suma|razem|celkem"
    "|yhteensä|összesen|toplam|итого|всего|σ|合计|合計|总计|總計|합계"
    "|totaux|totales|i alt|ogółem|zusammen|zwischensumme|gesamtergebnis|小计|小計|総計|総数"
)
_TOTAL = re.compile(
    rf"(grand |row |column |daily |overall |sub-?|sous-)?({_SUMS}|all)"
    r"( général| general| result)?( ?\(.*\))?:?"
)
MEAN = re.compile(r"(average|avg\.?|mean|mittelwert|durchschnitt|moyenne|promedio):?")
#: Finds every name that `is_total` or is a `MEAN`, and the likes of ``Week 1 total``.
SUMMARY = rf"(?i)(\b|_|sub)({_SUMS})(\b|_)|合计|合計|^(gesamt|total)|^{MEAN.pattern}$"
SUMMARY += r"|^(\w+ |sub-?)?all( ?\(.*\))?:?$"
_SUMMARY = re.compile(SUMMARY)
_INDEX = re.compile(
    r"|unnamed(: |_)\d+(\.\d+)?|index|level_0|#|no\.?|nr\.?|row|__index_level_\d+__"
)
_IDENTIFIER = re.compile(r"(job|user|cell|account|project|group|task|node|ue|u|g|uu)?id|imsi|rnti")
_SERIALS = _set("job task step run row record event request order invoice transaction line array")
NUMBER = r"'?[-+−]?[$€£¥]?\s?[-+]?[.,]?\d[\d.,'’\s]*([eE][-+]?\d+)?\s?[$€£¥]?"
_NUMBER = re.compile(NUMBER)
#: A spreadsheet would run a cell that starts so. An apostrophe before it keeps it text.
_FORMULA = re.compile(r"'*\s*[=+\-@]|'*[\t\r]")


def tidy(text: str) -> str:
    """A name without stray spaces, invisible marks or the apostrophe that `inert` adds."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).replace("\xa0", " ")
        text = text.strip().strip("\u200b\ufeff\u200e\u200f")
    text = text.strip()
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def folded(name: str) -> str:
    """The same for names that differ in letter case, width, spacing or a final full stop."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().removesuffix(".").split())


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
    return _SUMMARY.search(name) is not None


def is_index(name: str) -> bool:
    return _INDEX.fullmatch(name.lower()) is not None


def parts(name: str) -> list[str]:
    """The words of ``user_id``, ``UserID`` or ``lineItem/UsageStartDate``."""
    return re.findall(
        r"[^\W\d_]+",
        re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", name[:200]).lower(),
    )


def means(name: str, words: frozenset[str]) -> bool:
    """Whether a column's name is one of `words`, as in ``Week no.`` or ``user_id``."""
    found = re.split(r"[\W_]+", re.sub(r"\(.*\)|\[.*\]", "", name[:200]).lower().strip(" .#"))
    found = found[1:] if len(found) == 2 and not found[0] else found
    if len(found) == 2 and found[1] in ("id", "no", "nr", "number", "name", "index", "time"):
        found.pop()
    return len(found) == 1 and found[0] in words


def mentions(name: str, words: frozenset[str] | set[str]) -> bool:
    return not words.isdisjoint(parts(name))


def names_times(name: str) -> bool:
    """``start_time`` does, and ``cpu_time`` does not."""
    return mentions(name, TIME_WORDS) and not mentions(name, DURATION_WORDS)


def is_identifier(name: str) -> bool:
    found = [part for part in parts(name) if part != "raw"]
    return bool(found) and _IDENTIFIER.fullmatch(found[-1]) is not None and not name[-1].isdigit()


def is_serial(name: str) -> bool:
    """Whether it identifies a row, as ``JobID`` does, and not whom the row is about."""
    found = [part.removesuffix("id") for part in parts(name) if part not in ("id", "raw")]
    return is_identifier(name) and (not found or found[-1] in _SERIALS)
