"""The words by which headers and total rows are recognised, in the commoner languages of insurance."""

import re
import unicodedata
from functools import lru_cache
from itertools import takewhile


def _set(words: str) -> frozenset[str]:
    return frozenset(words.split())


AMOUNTS = _set(
    "amount amounts amt loss losses paid payment payments incurred cost costs severity size value damage damages "
    "betrag schadenhöhe schadenbetrag schadensumme aufwand montant coût importe monto importo valor bedrag "
    "beløb belopp beløp kwota сумма"
)
CLAIMS = _set("claim claims schaden schäden sinistre sinistres siniestro sinistro schade skade skada szkoda")
LABELS = _set(
    "id no nr num number nummer numéro index row ref reference code zip year yr month day date time jahr monat datum "
    "année fecha año dato år"
)
"""The headings of dates and identifiers."""
_YEARS, _MONTHS, _DAYS = (range(100), range(1800, 2200)), (range(13), range(180_000, 220_000)), (range(100_000),)
TIME_RANGES = {
    **dict.fromkeys(_set("year yr jahr année año år"), _YEARS),
    **dict.fromkeys(_set("month monat"), _MONTHS),
    "day": _DAYS,
}
"""The whole numbers that a column of that name can hold."""
NUMBERS = _set("no nr num number nummer numéro #")
"""Alone, these head either identifiers or counts."""
COUNTS = _set("count counts frequency frequencies freq weight weights anzahl häufigkeit nombre antal aantal frecuencia")
TALLIES = _set("claims events cases occurrences schäden sinistres siniestros sinistri")
"""These head either amounts or counts."""
REPORTED = _set("reported observed settled")
SHARES = _set("probability probabilities prob proportion weight weights frequency")
"""Alone, these head the weights of the rows."""
DATES = _set("date time datum fecha dato")
PREPOSITIONS = _set("of in per for by at de du des pro im")
POLICIES = _set("policy police #")
CURRENCY_COLUMNS = _set("currency ccy währung devise moneda valuta")
MISSING = _set("na n/a n.a. nan null none nil inf infinity missing unknown pending open tbd tba tbc true false k.a.")
TOTALS = _set(
    "total totals subtotal sum summe gesamt gesamtsumme insgesamt zwischensumme ergebnis gesamtergebnis somme totale "
    "totaal totalt suma soma summa ialt razem celkem yhteensä итого всего 合計 合计"
)
STATISTICS = _set("mean average avg median count max maximum min minimum stdev mittelwert durchschnitt anzahl moyenne")
SUMMARIES = TOTALS | STATISTICS
WRITE_OFFS = _set("loss perte pérdida perda")
"""A total loss is a kind of claim."""
QUALIFIERS = _set("grand sub overall all of général general sous")


def plain(name: str) -> str:
    """Without differences of case, spacing or Unicode form."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().replace("_", " ").split())


@lru_cache(maxsize=1024)
def _words_in_order(cell: str) -> tuple[str, ...]:
    text = plain(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", cell))
    return tuple(re.findall(r"[^\W\d_]+", text.replace("i alt", "ialt")))


def words_of(cell: str) -> frozenset[str]:
    return frozenset(_words_in_order(cell))


def head_words(cell: str) -> frozenset[str]:
    """The known word that says what a heading is: "loss" in "Accident Year Loss", but "year" in "Year of Loss".

    That is the last such word before any preposition or bracket. The set is empty if the heading has none.
    """
    words = _words_in_order(re.sub(r"(?<=\w)\s*[(\[].*", "", cell))
    phrase = takewhile(lambda word: word not in PREPOSITIONS, words)
    known = LABELS | AMOUNTS | COUNTS
    return frozenset(([word for word in phrase if word in known] or [word for word in words if word in known])[-1:])


def names_label(cell: str) -> bool:
    """Whether it heads dates or identifiers."""
    says_amount = words_of(cell) & (AMOUNTS - {"loss", "damage"})
    return plain(cell) in POLICIES or (bool(head_words(cell) & LABELS) and not says_amount)


def names_count(cell: str) -> bool:
    """Whether it heads numbers of claims, as "Count", "n", "No. of losses" and "num_claims" do."""
    words = _words_in_order(cell)
    how_many = plain(cell).startswith("#") or bool(words and words[0] in NUMBERS | {"n", "nb"})
    plural = "of" in words or bool({"claims", "losses", "events", "obs"}.intersection(words))
    return bool(head_words(cell) & COUNTS) or plain(cell) == "n" or (how_many and plural)


def may_name_count(cell: str) -> bool:
    """Whether it heads either amounts or numbers of claims, as "Claims" and "Losses per year" do."""
    words = words_of(cell)
    return bool(words & TALLIES and not words & AMOUNTS) or words - LABELS - PREPOSITIONS == {"losses"}


def names_amount(cell: str) -> bool:
    words = words_of(cell)
    return bool(words & (AMOUNTS | CLAIMS)) and not (names_label(cell) or names_count(cell) or "ratio" in words)
