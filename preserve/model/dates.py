"""The one date reader: whatever people or devices write, to EDTF, and never by a guess."""

import re
from collections.abc import Iterable
from datetime import date, timedelta
from functools import lru_cache
from typing import Literal, NamedTuple

from preserve.model.date_vocabulary import MONTHS, SEASONS, in_keywords, is_undated
from preserve.model.edtf import DateSpan, date_span, is_edtf, year_text
from preserve.model.text import search_key

# Which number comes first in 05/06/2019. A column that shows both orders is "mixed".
DateOrder = Literal["", "day", "month", "mixed"]
Fault = Literal[
    "blank", "impossible", "unclear", "order", "mixed", "day-number", "short-year", "hundreds",
    "month-or-year", "short-end", "vague", "embargo",
]  # fmt: skip

DATE_EXAMPLES = "16 May 1974, 1974-05-16, c. 1974, 1974-1981 or 450 BC"
_CAUSES: dict[Fault, str] = {
    "blank": "gives no date.",
    "impossible": "is no possible date. Check its day and month, and that a range runs forwards.",
    "unclear": f"cannot be read as one date. Write it like {DATE_EXAMPLES}.",
    "order": "may have the day or the month first, and no other date with it shows which. Write "
    "the month's name, or year-month-day.",
    "mixed": "may have the day or the month first, and its column has dates in both orders. Write "
    "the month's name, or year-month-day.",
    "day-number": "looks like a spreadsheet's day number, which in most workbooks stands for {}. "
    "Format the cell as a date, or type the date.",
    "short-year": "lacks the century or the era of its year. Write the year like 1974, AD 79 or "
    "450 BC.",
    "hundreds": "may be a decade or a century. Write it like 1900-1909 or 20th century.",
    "month-or-year": "may be a month or a range of years. Write the month's name, or both years "
    "in full.",
    "short-end": "may have a shortened last year. Write both years in full, each with BC.",
    "vague": "has no agreed beginning and end. Write both, like c. 1870-1900.",
    "embargo": "does not say exactly when the embargo ends. Write a certain day, month or year.",
}
_DAY_NUMBER_ZERO = date(1899, 12, 30)

_SMALL_WORDS = re.compile(r"(?:mon|tues?|wed(?:nes)?|thu(?:rs)?|fri|sat(?:ur)?|sun)(?:day)?|of|de")
_LONGEST = 80

_ZONE = r"(?P<zone>(?:gmt|utc)?[+-]\d\d(?:[:']?\d\d)?'?|z(?:00'?00)?'?|gmt|utc?)?"
_CLOCK = (
    r"(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,]\d+)?)?"
    rf" ?(?:(?P<half>[ap])\.?m\.?)? ?{_ZONE}"
)
_USUAL = re.compile(
    r"([12]\d{3})[:-](\d\d)[:-](\d\d)[ T]((?:[01]\d|2[0-3]):[0-5]\d:[0-5]\d"
    r"(?:Z|[+-](?:0\d|1[0-4]):[0-5]\d)?)",
    re.ASCII,
)
_COMPACT = re.compile(
    r"(?:d:|(?=\d{8}))(?P<year>\d{4})(?P<month>\d\d)?(?P<day>\d\d)?"
    rf"(?:[t ]?(?P<hour>\d\d)(?P<minute>\d\d)?(?P<second>\d\d)?(?:\.\d+)?)?{_ZONE}"
)
_CLOCK_IN_TEXT = re.compile(rf"(?:(?<=\d)t| at |(?<=\S) )(?<!^\d{{4}}: ){_CLOCK}(?= |$)")
_YEAR_FIRST = re.compile(r"(\d{4})(?:([-:/.]) ?(\d\d?)(?:\2 ?(\d\d?))?)?")
_YEAR_LAST = re.compile(r"(?:(\d\d?)[-/.] ?)?(\d\d?)[-/.] ?(\d{4})")
_BLANK = re.compile(r"(?:d:)?[-0 :/.+'tz\x00]*")
_TWO_NUMBERS = re.compile(r"(?<!\d)(\d\d?)([-/.]) ?(\d\d?)\2 ?\d{4}")
_MARKS = re.compile(r"[~?]|\b(?:bc|ad|century|millennium|decade)\b")
_SEPARATOR = re.compile(r"[-–/]|\bto\b")
_OPEN_RANGES = (
    ("before (.+)", "[..{}]"),
    ("after (.+)", "[{}..]"),
    ("to (.+)", "../{}"),
    (r"(?:since (.+)|(.*\d{4}) ?[-–])", "{}/.."),
)


class DateReading(NamedTuple):
    """A date at the precision stated, or else the fault, with any date that it lies `within`."""

    date: str = ""
    fault: Fault | None = None
    within: str = ""

    @property
    def day(self) -> str:
        """The date without its time."""
        return self.date.partition("T")[0]

    @property
    def edtf(self) -> str:
        """The date in strict EDTF, whose times have seconds."""
        if "T" not in self.date:
            return self.date
        return re.sub(r"(T\d\d:\d\d)(?!:)", r"\1:00", self.date)


class _NoDate(Exception):
    def __init__(self, fault: Fault, within: str = "") -> None:
        self.fault: Fault = fault
        self.within = within


@lru_cache(maxsize=16384)
def read_date(text: str, order: DateOrder = "") -> DateReading:
    """Read a date. A time gets a zone only if the text gives one."""
    try:
        return DateReading(_read(text, order))
    except _NoDate as failure:
        return DateReading("", failure.fault, failure.within)


def parse_date(text: str, order: DateOrder = "") -> str | None:
    """Return the date that a text certainly means, or None."""
    return read_date(text, order).date or None


def plain_date(text: str) -> DateReading:
    """Read only a year, month, day or time, in figures or with the month's usual name."""
    try:
        return DateReading(_moment(_key(text), ""))
    except _NoDate as failure:
        return DateReading("", failure.fault)


def fault_words(text: str, fault: Fault) -> str:
    """Return sentences that say why a text is no date, and what to write."""
    days = int(re.findall(r"\d{5}", _key(text))[0]) if fault == "day-number" else 0
    return f'"{text}" {_CAUSES[fault].format(_DAY_NUMBER_ZERO + timedelta(days))}'


def column_order(texts: Iterable[str]) -> DateOrder:
    """Return the order of day and month that some dates show, as 19/05/2019 does."""
    orders: set[DateOrder] = {
        "day" if int(first) > 12 else "month"
        for text in texts
        for first, _, second in _TWO_NUMBERS.findall(text)
        if 0 < min(int(first), int(second)) <= 12 < max(int(first), int(second)) <= 31
    }
    return "mixed" if len(orders) > 1 else next(iter(orders), "")


@lru_cache(maxsize=16384)
def span_of(text: str) -> DateSpan | None:
    """Return the days within which a date lies, or a period like "Hellenistic (323-31 BC)"."""
    reading = read_date(text)
    if reading.fault == "unclear" and text.endswith(")") and "(" in text:
        reading = read_date(text[:-1].rpartition("(")[2])
    return None if "XXXX" in reading.date else date_span(reading.edtf or reading.within)


def _key(text: str) -> str:
    key = search_key(" ".join(text.replace("\x00", " ").split()))
    if _BLANK.fullmatch(key):
        raise _NoDate("blank")
    if len(key) > _LONGEST:
        raise _NoDate("unclear")
    return key


def _read(text: str, order: DateOrder) -> str:
    if (usual := _USUAL.fullmatch(text)) and usual[3] != "00":
        return f"{_day(usual[1], usual[2], usual[3])}T{usual[4]}"
    # Cataloguers put brackets round a date that they supplied, and a full stop after it.
    text = re.sub(r"(?<=[\d\]?]) ?[.,;]$", "", text.strip())
    if text[:1] + text[-1:] == "[]" and not (is_edtf(text) and re.search(r",|\.\.", text)):
        text = text[1:-1]
    if ":" not in text and is_edtf(text.upper()):
        return text.upper()
    key = _key(text)
    try:
        return _moment(key, order)
    except _NoDate as failure:
        if failure.fault != "unclear":
            raise
    if is_undated(key):
        raise _NoDate("blank")
    if re.fullmatch(r"[1-6]\d{4}(?:[.,]\d+)?", key):
        raise _NoDate("day-number")
    if unknown := re.fullmatch(r"([12]\d\d-|[12]\d--)(\??)", key):
        return unknown[1].replace("-", "X") + unknown[2]
    key = re.sub(r"[‐‑‒—−]|--", "–", key).replace("%", "~?").replace("(?)", "?")
    words = re.sub(r"^half (?=\d)", "part ", in_keywords(key))  # "metà del IV secolo"
    found = _phrase(re.sub(r"\bpart\b[ -]*", "", words), order or column_order([key]))
    if not is_edtf(DateReading(found).edtf):
        raise _NoDate("impossible")
    if re.search(r"\bpart\b", words):
        raise _NoDate("vague", found)
    return found


def _phrase(words: str, order: DateOrder) -> str:
    """Read keywords as a date, a range or a range with an open end."""
    words = re.sub(r"^(?:between (.+) and|since (.+) to) ", r"\1\2 to ", words)
    winter = re.fullmatch(r"winter (\d{4})[-–/](?:\d\d)?(\d\d)", words)
    if winter and int(winter[2]) == (int(winter[1]) + 1) % 100:
        words = f"winter {winter[1]}"
    for pattern, form in _OPEN_RANGES:
        if found := re.fullmatch(pattern, words):
            ends = _period(_Part.of(found[found.lastindex or 1]), order)
            return form.format(ends[0 if form in ("[..{}]", "{}/..") else -1])
    try:
        return "/".join(_period(_Part.of(words), order))
    except _NoDate as failure:
        if failure.fault != "unclear":
            raise
    ranges, faults = set(), set()
    for separator in _SEPARATOR.finditer(words):
        try:
            ranges.add(_range(words[: separator.start()], words[separator.end() :], order))
        except _NoDate as failure:
            faults.add(failure.fault)
    if len(ranges) == 1:
        return ranges.pop()
    faults = faults & {"order", "mixed"} or faults - {"unclear", "blank"}
    raise _NoDate(faults.pop() if len(faults) == 1 else "unclear")


class _Part(NamedTuple):
    """One date or one end of a range: its numbers and names, and the keywords beside them."""

    body: str
    era: str
    unit: str
    is_approximate: bool
    is_uncertain: bool

    @classmethod
    def of(cls, words: str) -> "_Part":
        marks = _MARKS.findall(words)
        eras = [mark for mark in marks if mark in ("bc", "ad")]
        units = [mark for mark in marks if mark not in ("bc", "ad", "~", "?")]
        if len(eras) > 1 or len(units) > 1:
            raise _NoDate("unclear")
        body = " ".join(_MARKS.sub(" ", words).split()).strip(" ,")
        return cls(body, "".join(eras), "".join(units), "~" in marks, "?" in marks)


def _range(before: str, after: str, order: DateOrder) -> str:
    """Read a range, each end of which may leave out what the other says."""
    start, end = _Part.of(before), _Part.of(after)
    if start.era == "bc" and not end.era:
        raise _NoDate("short-year")
    if before.startswith("~"):
        end = end._replace(is_approximate=True)
    short = re.fullmatch(r"\d+(\d\d) (\d\d)", f"{start.body} {end.body}")
    if short and short[2] < short[1] and (start.era, end.era) == ("", "bc"):
        raise _NoDate("short-end")  # 450-25 BC may end in 425
    start, end = _completed(start, end), _completed(end, start)
    if start.body.isdecimal() and end.body.isdecimal() and not start.unit:
        cut = start.body[: -len(end.body)] if start.era != "bc" and len(end.body) < 3 else ""
        if cut and start.body[-2:] + end.body == "9900":
            cut = str(int(cut) + 1)
        end = end._replace(body=cut + end.body)
        if len(start.body) == 3 and len(end.body) == 4 and not start.era:
            start = start._replace(era="ad")
    elif not (start.unit or start.era or re.search(r"\d{3}", start.body)):
        start, end = _sharing_month_and_year(start, end)
    return f"{_period(start, order)[0]}/{_period(end, order)[-1]}"


def _completed(part: _Part, other: _Part) -> _Part:
    """Give one end of a range the other's era and unit, as in "4th-3rd century BC"."""
    is_counted = part.body.endswith("th") or (part.body.isdecimal() and not part.era)
    if is_counted and not part.unit and len(part.body.split()[-1].removesuffix("th")) < 3:
        part = part._replace(unit="" if other.unit == "decade" else other.unit)
    return part._replace(era=part.era or other.era)


def _sharing_month_and_year(start: _Part, end: _Part) -> tuple[_Part, _Part]:
    """Complete the ends of "3-5 May 1974", "May 3-5, 1974" and "May-June 1974"."""
    if re.fullmatch(r"\d\d?(?:th|\.)?", start.body):
        if rest := re.fullmatch(r"\d\d?(?:th)?\.?( [a-z]+.* \d{4})", end.body):
            start = start._replace(body=start.body + rest[1])
    elif (name := re.search("[a-z]{3,}", start.body)) and re.search(r"\d{4}$", end.body):
        start = start._replace(body=f"{start.body} {end.body[-4:]}")
        if re.fullmatch(r"\d\d?(?:th)?,? \d{4}", end.body):
            end = end._replace(body=f"{name[0]} {end.body}")
    return start, end


def _period(part: _Part, order: DateOrder) -> list[str]:
    """Return one date, or the first and the last year of a longer period."""
    body = re.sub(r"^(\d{1,3})[ ,.](\d{3})$", r"\1\2", part.body) if part.era else part.body
    if part.unit:
        ends = _counted(body, part.unit, part.era)
    elif part.era:
        ends = [_in_era(body, part.era)]
    elif re.fullmatch(r"-?\d{1,3}", body):
        raise _NoDate("short-year")
    elif re.fullmatch(r"-\d{4}|[12]\d[\dx]x", body):
        ends = [body.upper()]
    else:
        ends = [_in_season(body) or _moment(body, order)]
    doubt = ("", "~", "?", "%")[part.is_approximate + 2 * part.is_uncertain]
    if doubt and re.search(r"\d{4}-2\d$", ends[0]):  # EDTF cannot say this of a season
        raise _NoDate("vague", ends[0])
    return [end + doubt for end in ends]


def _counted(body: str, unit: str, era: str) -> list[str]:
    """Read a decade, or a century or a millennium, or a half or a quarter of one."""
    if unit == "decade":
        if not re.fullmatch(r"'?\d{1,3}0", body):
            raise _NoDate("unclear")
        if body.endswith("00") or not (body.isdecimal() and (era or len(body) == 4)):
            within = f"{body[:2]}XX" if len(body) == 4 and not era else ""
            raise _NoDate("hundreds" if body.endswith("00") else "short-year", within)
        if era == "bc":
            return [year_text(-8 - int(body)), year_text(1 - int(body))]
        return [f"{body[:-1]:0>3}X"]
    found = re.fullmatch(r"(?:([1-4])(?:th)? (half|quarter) )?([1-9]\d?)(?:th)?", body.strip(" -"))
    if not found or (found[2] == "half" and int(found[1]) > 2):
        raise _NoDate("unclear")
    length, number = 100 if unit == "century" else 1000, int(found[3])
    before = -number * length if era == "bc" else (number - 1) * length
    length //= {"half": 2, "quarter": 4}.get(found[2], 1)
    before += length * (int(found[1] or 1) - 1)
    return [year_text(before + 1), year_text(before + length)]


def _in_era(body: str, era: str) -> str:
    """Read a year BC or AD, which may follow a day, a month or a season."""
    found = re.fullmatch(r"(.*[a-z].*[ ,]|)(\d{1,9})", body)
    if not found:
        raise _NoDate("unclear")
    if not (year := int(found[2])):
        raise _NoDate("impossible")
    in_leap_year = f"{found[1]}2000"
    rest = (_in_season(in_leap_year) or _calendar(in_leap_year, ""))[4:]
    return year_text(1 - year if era == "bc" else year) + rest


def _in_season(body: str) -> str:
    found = re.fullmatch(r"([a-z]+),? (\d{4})|(\d{4}),? ([a-z]+)", body)
    season = SEASONS.get(found[1] or found[4]) if found else None
    return f"{found[2] or found[3]}-{season}" if found and season else ""


def _moment(text: str, order: DateOrder) -> str:
    clock = _COMPACT.fullmatch(text)
    if clock:
        if not text.startswith("d:") and not 1000 <= int(clock["year"]) < 2200:
            raise _NoDate("unclear")  # day first, or a serial number
        if text.isdigit() and len(text) == 10:
            raise _NoDate("unclear")  # more likely a count of seconds
        day = _day(clock["year"], clock["month"], clock["day"])
    elif clock := _CLOCK_IN_TEXT.search(text):
        day = _calendar(text[: clock.start()].rstrip(",") + text[clock.end() :], order)
    else:
        return _calendar(text.rstrip(": "), order)
    return day + _time(clock.groupdict()) if len(day) == 10 and clock["minute"] else day


def _calendar(text: str, order: DateOrder) -> str:
    if match := _YEAR_FIRST.fullmatch(text):
        year, separator, month, day = match.groups()
        if month and not day:
            is_next_year = int(month) == (int(year) + 1) % 100
            if int(month) > 12 or (is_next_year and month == "00"):
                raise _NoDate("unclear")  # 1974-75 is a range of years
            if separator in "-/" and (is_next_year or (len(month) == 1 and month > year[-1])):
                raise _NoDate("month-or-year")
        return _day(year, month, day)
    if match := _YEAR_LAST.fullmatch(text):
        first, second, year = match.groups()
        if first is None:
            return _day(year, second, None)
        month, day = sorted((first, second), key=int)
        if int(day) <= 12 and int(month) != int(day):
            if not _TWO_NUMBERS.fullmatch(text):
                raise _NoDate("unclear")  # 5-6/1974 may be two months
            if order not in ("day", "month"):
                raise _NoDate("mixed" if order else "order", year)
            day, month = (first, second) if order == "day" else (second, first)
        return _day(year, month, day)
    if re.fullmatch(r"\d\d?([-/.])\d\d?\1\d\d|(?:\d\d?[ -])?[a-z]{3,9}[ -]\d\d", text) and not (
        set(re.findall("[a-z]+", text)) - MONTHS.keys()
    ):
        raise _NoDate("short-year")
    return _in_words(text)


def _in_words(text: str) -> str:
    words = re.findall(r"\d+|[^\d\s,./-]+", re.sub(r"(?<=\d)(?:st|nd|rd|th|er)\b", "", text))
    months: list[str] = []
    years: list[str] = []
    days: list[str] = []
    for word in words:
        if word in MONTHS:
            months.append(str(MONTHS[word]))
        elif word.isdecimal() and len(word) in (1, 2, 4):
            (years if len(word) == 4 else days).append(word)
        elif not _SMALL_WORDS.fullmatch(word):
            raise _NoDate("unclear")
    if len(months) != 1 or len(years) != 1 or len(days) > 1:
        raise _NoDate("unclear")
    return _day(years[0], months[0], days[0] if days else None)


def _day(year: str, month: str | None, day: str | None) -> str:
    """A month or day of zero is unknown, as IPTC writes it."""
    year_number, month_number, day_number = int(year), int(month or 0), int(day or 0)
    if not (year_number or month_number or day_number):
        raise _NoDate("blank")
    try:
        full = date(year_number, month_number or (0 if day_number else 1), day_number or 1)
    except ValueError:
        raise _NoDate("impossible") from None
    return full.isoformat()[: 10 if day_number else 7 if month_number else 4]


def _time(clock: dict[str, str | None]) -> str:
    hour, minute, second = (int(clock[part] or 0) for part in ("hour", "minute", "second"))
    if half := clock.get("half"):
        hour = hour % 12 + 12 * (half == "p") if hour <= 12 else hour
    if hour == 24:
        return ""  # some cameras write 24 for the first hour, others mean the last
    if hour > 23 or minute > 59 or second > 60:
        raise _NoDate("impossible")
    seconds = f":{min(second, 59):02}" if clock["second"] else ""
    return f"T{hour:02}:{minute:02}{seconds}{_zone(clock['zone'] or '')}"


def _zone(text: str) -> str:
    offset = re.search(r"([+-])(\d\d)[:']?(\d\d)?", text)
    if offset is None:
        return "Z" if text else ""
    hours, minutes = int(offset[2]), int(offset[3] or 0)
    return f"{offset[1]}{hours:02}:{minutes:02}" if hours <= 14 and minutes <= 59 else ""
