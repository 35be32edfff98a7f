"""The words of dates in English, Italian, French, German and Spanish, reduced to a few keywords.

All are written without accents. A `_` stands for any spaces, full stops and hyphens, or none.
"""

import re
from functools import cache

_MONTHS = (
    "january jan gennaio janvier januar enero",
    "february feb febbraio fevrier februar febrero",
    "march mar marzo mars marz",
    "april apr aprile avril abril",
    "may maggio mai mayo",
    "june jun giugno juin juni junio",
    "july jul luglio juillet juli julio",
    "august aug agosto aout",
    "september sep sept settembre septembre septiembre",
    "october oct ottobre octobre oktober octubre",
    "november nov novembre noviembre",
    "december dec dicembre decembre dezember diciembre",
)
MONTHS = {name: month for month, names in enumerate(_MONTHS, 1) for name in names.split()}
MONTH_NAMES = tuple(names.split()[0] for names in _MONTHS)
SEASONS = {"spring": 21, "summer": 22, "autumn": 23, "winter": 24}

_ORDINAL_WORDS = (
    "first prim[oa] primer[oa]? premiere? erste[nrs]?",
    "second second[oae] segund[oa] deuxieme zweite[nrs]?",
    "third terzo tercer troisieme dritte[nrs]?",
    "fourth quatrieme vierte[nrs]?",
    "fifth", "sixth", "seventh", "eighth", "ninth", "tenth", "eleventh", "twelfth", "thirteenth",
    "fourteenth", "fifteenth", "sixteenth", "seventeenth", "eighteenth", "nineteenth", "twentieth",
    "twenty_first",
)  # fmt: skip
# Where two spellings begin alike, the longer one comes first.
_SPELLINGS = {
    "bc": "b_c_e b_c a_e_c a_de_c a_c v_chr v_u_z vor_christus avanti_cristo antes_de_cristo "
    "av(?:ant)?_j(?:esus)?_c(?:hrist)?",
    "ad": "a_d c_e d_de_c d_c n_chr n_u_z u_z nach_christus dopo_cristo despues_de_cristo "
    "ap(?:r|res)?_j(?:esus)?_c(?:hrist)?",
    "~": "circa ca c about around approx approximately verso intorno_al vers environ env um "
    "etwa gegen hacia aprox alrededor_de",
    "century": "century centuries cent secol[oi] secc? siecles? jahrhunderts? jhd?t? siglos? ss?",
    "millennium": "millenni(?:um|a|o) mill millenaires? jahrtausends? jt milenios?",
    "half": "half meta moitie halfte mitad",
    "quarter": "quarter quarto quart viertel cuarto",
    "part": "early mid middle late beginning end inizi[oi]? fine debut milieu fin anfang mitte "
    "ende fruhes spates principios mediados finales",
    "decade": "anni annees anos decada",
    "between": "between tra fra entre zwischen",
    "and": "and e et und y",
    "since": "since from dal depuis seit ab desde",
    "to": "to until till fino_al al a jusqu'en au bis hasta",
    "before": "before ante pre prima_del avant vor antes_de",
    "after": "after post dopo apres nach despues_de",
    "spring": "primavera printemps fruhling fruhjahr",
    "summer": "estate ete sommer verano",
    "autumn": "fall autunno automne herbst otono",
    "winter": "inverno hiver invierno",
    "jan": "gen genn janv janner ene",
    "feb": "febr febbr fevr?",
    "mar": "maerz mrz",
    "apr": "avr abr",
    "may": "magg?",
    "jun": "giu",
    "jul": "lug juill?",
    "aug": "ago",
    "sep": "sett? setiembre",
    "oct": "ott okt",
    "dec": "dic dez",
    **{f"{number}th": words for number, words in enumerate(_ORDINAL_WORDS, 1)},
    "": "the of in on il del nel le les en du de des der den am im von vom jahre? el la los "
    "(?:lune|marte|mercole|giove|vener|lun|mar|mercre|jeu|vendre|same)di sabato domenica dimanche "
    "(?:mon|diens|donners|frei|sams|sonn)tag mittwoch lunes martes miercoles jueves viernes "
    "sabado domingo",
}
_UNDATED = "n_d no_date undated unknown s_d s_a senza_data sans_date o_[dj] ohne_datum undatiert "
_UNDATED += r"s_f sin_fecha n/a \?"

_UNITS = ("", "i", "ii", "iii", "iv", "v", "vi", "vii", "viii", "ix")
_ROMAN = {"x" * (number // 10) + _UNITS[number % 10]: number for number in range(1, 22)}


def is_undated(key: str) -> bool:
    """Return whether a search key says that there is no date, as "n.d." does."""
    return bool(re.fullmatch(rf"[\[(]?(?:{_pattern(_UNDATED)})\.?[\])]?", key))


def in_keywords(key: str) -> str:
    """Rewrite a search key in keywords: "ca. iv sec. a.c." becomes "~ 4th century bc"."""
    key = re.sub(r"(?<=\d)(?:st|nd|rd|th)[ -]c\b", "th century", key)
    key = re.sub(r"(?<=\d\d0)(?:['’]?s|er(?: jahren?)?)\b", " decade", key)
    key = re.sub(r"(?<=\d)(?:(?:st|nd|rd|er|re|e|eme|o|a)(?![\w.])|°)", "th", key)
    key = re.sub(r"(?<=\d)[./ -]+([ivx]+)[./ -]+(?=\d{4})", _roman_month, key)
    key = re.sub(r"\b([ivx]+)(?:er|e|eme)?\b°?", _roman_ordinal, key)
    keywords = list(_SPELLINGS)
    key = _spellings().sub(lambda found: f" {keywords[(found.lastindex or 1) - 1]} ", key)
    if re.search("century|millennium", key):
        key = re.sub(r"(?<=\d)\.", "th ", key)  # as German writes ordinals
    return " ".join(key.split())


def _roman_month(found: re.Match[str]) -> str:
    month = _ROMAN.get(found[1], 0)
    return f" {MONTH_NAMES[month - 1]} " if 1 <= month <= 12 else found[0]


def _roman_ordinal(found: re.Match[str]) -> str:
    is_era = found.string[found.end() :].lstrip(". ").startswith(("chr", "u.", "u "))  # v. Chr.
    return f"{_ROMAN[found[1]]}th" if found[1] in _ROMAN and not is_era else found[0]


def _pattern(spellings: str) -> str:
    return spellings.replace(" ", "|").replace("_", "[ .-]*")


@cache
def _spellings() -> re.Pattern[str]:
    groups = "|".join(f"({_pattern(spellings)})" for spellings in _SPELLINGS.values())
    return re.compile(rf"(?<![a-z])(?:{groups})(?![a-z])\.?")
