"""The words by which headers and total rows are recognised, in the commoner languages of insurance."""

import re
import unicodedata
from functools import lru_cache


def _set(words: str) -> frozenset[str]:
    return frozenset(words.split())


AMOUNTS = _set(
    "amount amounts amt loss losses paid payment payments incurred cost costs severity size value betrag schadenhöhe "
    "schadenbetrag schadensumme aufwand montant coût importe monto importo valor bedrag beløb belopp beløp kwota сумма"
)
CLAIMS = _set("claim claims schaden schäden sinistre sinistres siniestro sinistro schade skade skada szkoda")
LABELS = _set(
    "id no nr num number nummer numéro index row ref reference code zip year yr month day date time jahr monat datum "
    "année fecha año dato år"
)
"""A column with one of these in its name holds no amounts."""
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
def words_of(cell: str) -> frozenset[str]:
    text = plain(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", cell))
    return frozenset(re.findall(r"[^\W\d_]+", text.replace("i alt", "ialt")))


def names_label(cell: str) -> bool:
    words = words_of(cell)
    return plain(cell) in POLICIES or (bool(words & LABELS) and not words & (AMOUNTS - {"loss"}))


def names_amount(cell: str) -> bool:
    return bool(words_of(cell) & (AMOUNTS | CLAIMS)) and not names_label(cell)
