"""The words that tables use for time and for the roles of their columns, in the main languages.

Every word is written as `fold` leaves it: in lower case, without accents.
"""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable
from functools import lru_cache

from statecast.data.readers.grid import Cell

_LONGEST_HEADER = 120


def fold(text: str) -> str:
    """Text without case, accents or compatibility forms such as full-width digits."""
    if text.isascii():
        return text.lower()
    letters = unicodedata.normalize("NFKD", text.casefold().replace("ı", "i"))
    return unicodedata.normalize("NFC", "".join(c for c in letters if not unicodedata.combining(c))).lower()


def _words(text: str) -> frozenset[str]:
    return frozenset(fold(text).split())


def _any_of(text: str) -> Callable[[Cell], bool]:
    """A test of whether a cell has any of these words."""
    words = _words(text)
    return lambda cell: not words.isdisjoint(words_of(cell))


_MONTH_NAMES = (
    "january february march april may june july august september october november december",
    "januar februar märz april mai juni juli august september oktober november dezember",
    "jänner feber maerz april mai juni juli august september oktober november dezember",
    "janvier février mars avril mai juin juillet août septembre octobre novembre décembre",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
    "janeiro fevereiro março abril maio junho julho agosto setembro outubro novembro dezembro",
    "gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dicembre",
    "januari februari maart april mei juni juli augustus september oktober november december",
    "januari februari marts april maj juni juli augusti september oktober november desember",
    "januari februari maret april mei juni juli agustus setiembre oktober nopember desember",
    "ocak şubat mart nisan mayıs haziran temmuz ağustos eylül ekim kasım aralık",
    "ianuarie februarie martie aprilie mai iunie iulie august septembrie octombrie noiembrie decembrie",
    "január február március április május június július augusztus szeptember október november december",
    "styczeń luty marzec kwiecień maj czerwiec lipiec sierpień wrzesień październik listopad grudzień",
    "январь февраль март апрель май июнь июль август сентябрь октябрь ноябрь декабрь",
    "января февраля марта апреля мая июня июля августа сентября октября ноября декабря",
    "ιανουάριος φεβρουάριος μάρτιος απρίλιος μάιος ιούνιος ιούλιος αύγουστος σεπτέμβριος οκτώβριος "
    "νοέμβριος δεκέμβριος",
)


def _month_abbreviations() -> dict[str, int]:
    """Every start of a month's name, from three letters, that starts no other month's in any language."""
    months = defaultdict(set, mrz={3}, mrt={3})
    for names in _MONTH_NAMES:
        for month, name in enumerate(fold(names).split(), 1):
            for length in range(3, len(name) + 1):
                months[name[:length]].add(month)
    return {start: min(numbers) for start, numbers in months.items() if len(numbers) == 1}


MONTHS = _month_abbreviations()
MONTH_NAMES = _MONTH_NAMES[0].title().split()
_ROMAN = "i ii iii iv v vi vii viii ix x xi xii"
ROMAN_NUMERALS = {numeral: number for number, numeral in enumerate(_ROMAN.split(), 1)}
_ORDINALS = (
    "first premier primer primero primo primeiro erstes 一",
    "second deuxième segundo secondo zweites 二",
    "third troisième tercer tercero terzo terceiro drittes 三",
    "fourth quatrième cuarto quarto viertes 四",
)
ORDINALS = {word: number for number, words in enumerate(_ORDINALS, 1) for word in _words(words)}

_UNITS = {
    "year": "year years yr fy jahr année années año anyo ano anno jaar yıl år rok év vuosi год έτος tahun "
    "年 年份 年度 연도",
    "half": "half semester semestre halbjahr halfyear полугодие",
    "quarter": "quarter quarters qtr quartal quartale vierteljahr trimestre trim kwartaal kvartal "
    "çeyrek квартал negyedév čtvrtletí τρίμηνο triwulan 季度 四半期 분기",
    "month": "month months mon monat monate mois mes mese maand ay månad måned miesiąc месяц μήνας bulan "
    "月 月份 월",
    "week": "week woche semaine semana settimana hafta",
    "day": "day tag jour día giorno dag gün день 日",
    "date": "date dates sasdate datetime timestamp datum fecha tarih дата ημερομηνία tanggal 日付 日期 날짜",
    "period": "period periods time zeit zeitraum période periodo perioden dönem tid okres период "
    "περίοδος yyyymm 时间 時点 期間 시점",
}
_UNIT_OF = {word: unit for unit, words in _UNITS.items() for word in _words(words)}
_QUALIFIERS = _words(
    "ref reference referencia observation obs end ended ending start beginning of de the and label code id "
    "name calendar fiscal financial number no effective value as"
)

_LETTERS = {
    "Q": _UNITS["quarter"] + " q qu qrt quart t tr tri k kv kw vj ç кв 季 tw",
    "H": _UNITS["half"] + " h s hy hj sem",
    "M": _UNITS["month"] + " m mm",
    "W": _UNITS["week"] + " w wk",
    "A": "a jj annual annuel anual annuale yıllık year jahr jahresdurchschnitt",
}
PERIOD_LETTERS = {word: symbol for symbol, words in _LETTERS.items() for word in _words(words)}
FILLERS = _words(
    "de del of the to st nd rd th er ere eme e o º ª г года fy cy yr 日 일 期 avg average "
    "p r f prov provisional prel preliminary est estimate proj projection forecast actual "
    "mon tue wed thu fri sat sun monday tuesday wednesday thursday friday saturday sunday"
)
"""Words in a period that do not change it: grammar, weekdays, and marks such as p for provisional."""

_VALUES = _words("value values valor valeur wert valore waarde değer datavalue observation dato значение 値")
_ATTRIBUTES = _words(
    "flag flags status footnote footnotes note notes noteref comment comments remark remarks conf symbol "
    "terminated decimal decimals mult multiplier scalar powercode update updated realtime vintage release "
    "latest publication published modified quality qual estado statut kommentar bemerkung"
)
_IDENTIFIERS = _words(
    "id code codes cdid mnemonic ticker coordinate vector path draw fk código kod sourcekey seriesid"
)
names_subject = _any_of("name series serie variable indicator item country geo area region symbol nombre")
_METADATA = _words(
    "unit units einheit unité unidad birim source quelle fuente kaynak frequency scale note notes updated "
    "update release adjustment seasonal type base"
)
names_notes = _any_of(
    "index contents structure summary meta metadata readme notes info information about cover log changelog "
    "caractéristiques sommaire inhalt índice"
)
names_line = _any_of("line row no nr code zeile ligne")
names_title = _any_of(
    "title description descriptor titel titre título titolo bezeichnung descripción libellé"
)
_MEASURES = _words(
    "in of per cent percent pct index indice points persons number units million millions mn mio mill "
    "billion billions bn mrd thousand thousands usd eur gbp euro euros dollars sa nsa yoy qoq mom level rate"
)
names_fiscal = _any_of("fiscal financial fy 年度")
_TOTALS = "total totals sum average avg mean annual year summe insgesamt durchschnitt moyenne promedio media "
_TOTALS += "totale toplam ortalama"
names_total = _any_of(_TOTALS)
names_aggregate = _any_of(f"{_TOTALS} ytd change growth min max median count")


@lru_cache(maxsize=4096)
def _split(text: str) -> tuple[str, ...]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z]|ID)", " ", re.sub(r"\(.*?\)|\[.*?\]", " ", text))
    return tuple(re.findall(r"[^\W_]+", fold(spaced)))


def words_of(cell: Cell) -> tuple[str, ...]:
    """A header's words, less those in brackets. Long text is prose, and has none."""
    return _split(cell) if isinstance(cell, str) and len(cell) <= _LONGEST_HEADER else ()


def time_unit(header: Cell) -> str:
    """The key of `_UNITS` that a header names, such as `quarter` or `date`, or else a blank."""
    words = words_of(header.rpartition("\\")[2] if isinstance(header, str) else header)
    units = {_UNIT_OF.get(word, "") for word in words if word not in _QUALIFIERS}
    if not units or "" in units:
        return ""
    return units.pop() if len(units) == 1 else "period"


def names_values(header: Cell) -> bool:
    """Whether a header says no more than "the values", as the measure of a long table does."""
    words = set(words_of(header))
    return bool(words & _VALUES) and words <= _VALUES | {"obs", "data"} and words != {"obs", "data"}


def names_attribute(header: Cell) -> bool:
    """Whether a column describes single observations, as a flag does, and so tells no series apart."""
    words = words_of(header)
    return not _ATTRIBUTES.isdisjoint(words) or (len(words) > 1 and words[0] == "obs")


def names_identifier(header: Cell) -> bool:
    """A series key is one, and a key rate is not."""
    words = words_of(header)
    return not _IDENTIFIERS.isdisjoint(words) or words[-1:] == ("key",)


def names_series(header: Cell) -> bool:
    return names_subject(header) or names_identifier(header)


def names_metadata(stub: Cell) -> bool:
    return not _METADATA.isdisjoint(words_of(stub)) or str(stub).endswith(":")


def names_measure(cell: Cell) -> bool:
    """Whether a cell has no words but those of a unit, as "2015=100" and "EUR bn" have."""
    return all(word in _MEASURES or word.isdigit() for word in words_of(str(cell)[:_LONGEST_HEADER]))


def names_span(stub: Cell) -> bool:
    """Whether a cell covers several months, as Jan-May 2020 does."""
    return len({MONTHS[word] for word in words_of(stub) if word in MONTHS}) > 1
