import calendar
import re
from pathlib import Path

import edtf
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from preserve.model.date_display import date_in_words
from preserve.model.date_terms import date_to_store
from preserve.model.dates import column_order, fault_words, parse_date, read_date, span_of
from preserve.model.edtf import is_edtf
from preserve.model.restrictions import embargo_end
from tests.support.date_cases import CASES

SPELLINGS = {
    "2008:05:30 15:56:01": "2008-05-30T15:56:01",
    "2008:05:30 15:56:01\x00": "2008-05-30T15:56:01",
    "2008: 5: 3 15:56:01": "2008-05-03T15:56:01",
    "2008:05:30   :  :  ": "2008-05-30",
    "1974:  :     :  :  ": "1974",
    "1974:00:00 00:00:00": "1974",
    "2008/05/30 3:56 PM": "2008-05-30T15:56",
    "2008-05-30 12:05 a.m.": "2008-05-30T00:05",
    "2008:05:30 24:10:00": "2008-05-30",
    "2009-06-24T09:41:07.72+01:00": "2009-06-24T09:41:07+01:00",
    "2009-06-24T09:41Z": "2009-06-24T09:41Z",
    "2012-11-16T17:40:21-0500": "2012-11-16T17:40:21-05:00",
    "20020620": "2002-06-20",
    "19740600": "1974-06",
    "20061029T062751-0500": "2006-10-29T06:27:51-05:00",
    "D:20080924152739-04'00'": "2008-09-24T15:27:39-04:00",
    "D:20100310165800Z00'00'": "2010-03-10T16:58:00Z",
    "D:20100310150813Z'": "2010-03-10T15:08:13Z",
    "D:199812": "1998-12",
    "7 October 2014": "2014-10-07",
    "7th of Oct. 2014": "2014-10-07",
    "February 29,2016": "2016-02-29",
    "October 7, 2014 at 9:30 am": "2014-10-07T09:30",
    "July 1974": "1974-07",
    "07-Oct-2014": "2014-10-07",
    "3 août 1974": "1974-08-03",
    "12 luglio 1977": "1977-07-12",
    "Mon Aug 08 16:23:35 2005": "2005-08-08T16:23:35",
    "Tue, 07 Oct 2014 10:00:00 GMT": "2014-10-07T10:00:00Z",
    "25/12/2024": "2024-12-25",
    "12/25/2024": "2024-12-25",
    "3.3.2024": "2024-03-03",
    "06/1974": "1974-06",
    "1974": "1974",
    "c. 1974": "1974~",
    "1974?": "1974?",
    "1970s": "197X",
    "19XX": "19XX",
    "1974-1977": "1974/1977",
    "1974-06/1974": "1974-06/1974",
    "16.V.1974": "1974-05-16",
    "1° mag. 1974": "1974-05-01",
    "jeudi 16 mai 1974": "1974-05-16",
    "[May 16, 1974]": "1974-05-16",
    "[ca. 1974].": "1974~",
    "[197-]": "197X",
    "[1974,1976]": "[1974,1976]",
    "1974 (?)": "1974?",
    "1974-": "1974/..",
    "until May 1974": "../1974-05",
    "before 1974": "[..1974]",
    "1999-00": "1999/2000",
    "1920–22": "1920/1922",
    "800-1200": "0800/1200",
    "3-5 May 1974": "1974-05-03/1974-05-05",
    "May 3-5, 1974": "1974-05-03/1974-05-05",
    "May-June 1974": "1974-05/1974-06",
    "05/06/2019 - 19/06/2019": "2019-06-05/2019-06-19",
    "Winter 1974/75": "1974-24",
    "1 BC": "0000",
    "15 March 44 BC": "-0043-03-15",
    "15,000 BC": "Y-14999",
    "440s BC": "-0448/-0439",
    "100-44 BC": "-0099/-0043",
    "100 BC - AD 13": "-0099/0013",
    "AD 117-38": "0117/0138",
    "nineteenth century": "1801/1900",
    "19th c.": "1801/1900",
    "siglos IV-III a. C.": "-0399/-0200",
    "I a.C. - II sec. d.C.": "-0099/0200",
    "1st century BC - AD 13": "-0099/0013",
    "1. Hälfte des 2. Jahrhunderts n. Chr.": "0101/0150",
    "second quarter of the 5th century BC": "-0474/-0450",
    "3rd millennium BC": "-2999/-2000",
}
FAULTS = {
    "blank": ["", "    :  :     :  :  ", "0000:00:00 00:00:00", "00000000", "0000-00-00T00:00:00Z",
              "n.d.", "[s.d.]", "o. J.", "sin fecha", "Unknown"],
    "impossible": ["2015:02:29 10:00:00", "2008-13-01", "31 June 1974", "2008:05:30 25:00:00",
                   "1977/1974", "20080005", "13/13/2020", "0 BC", "300-350 BC", "29 Feb AD 79"],
    "unclear": ["740612", "25122024", "1412676000", "May or June 1974", "D:191000102", "Roman",
                "1974 and 1981", "4500 BP"],
    "order": ["01/02/2024", "1.2.2024", "05/06/2019-07/06/2019"],
    "day-number": ["27165", "27165,5", "[27165]"],
    "short-year": ["7 Oct 14", "16/05/74", "79", "-449", "350-300", "50 BC-10", "anni '70"],
    "hundreds": ["1900s"],
    "month-or-year": ["1974-5", "2003/04"],
    "short-end": ["450-25 BC"],
    "vague": ["late 19th century", "mid-1970s", "c. summer 1974", "metà del IV secolo a.C."],
}  # fmt: skip


@pytest.mark.parametrize("text", SPELLINGS)
def test_a_date_is_read_at_the_precision_stated(text):
    assert read_date(text)[:2] == (SPELLINGS[text], None)


@pytest.mark.parametrize(("fault", "text"), [(f, t) for f in FAULTS for t in FAULTS[f]])
def test_what_is_no_certain_date_gives_none_and_the_cause(fault, text):
    assert read_date(text)[:2] == ("", fault)
    assert fault_words(text, fault).startswith(f'"{text}" ')


def years(text):
    return [day.year for day in span_of(text) or ()]


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.typed)
def test_the_cases_have_their_edtf_and_their_years(case):
    assert (read_date(case.typed).edtf, years(case.typed)) == (case.edtf, case.years)


def test_what_is_no_certain_date_may_still_have_a_span():
    assert years("05/06/2019") == [2019, 2019]
    assert years("late 4th century BC") == [-399, -300]
    assert years("Hellenistic (323-31 BC)") == [-322, -30]
    assert years("Hellenistic") == years("XXXX") == []


def test_a_column_settles_the_order_only_if_its_dates_agree():
    def read(*column):
        return read_date("05/06/2019", column_order(column))[:2]

    assert read("19/05/2019", "1974-05-16") == ("2019-06-05", None)
    assert read("5.19.2019") == ("2019-05-06", None)
    assert read("07/07/2019", "2019/05/19", "45/05/2019") == ("", "order")
    assert read("19/05/2019", "05/19/2019") == ("", "mixed")
    assert parse_date("5-6/1974", "day") is None


@pytest.mark.parametrize(
    ("date", "words"),
    {
        "-0449": "450 BC",
        "0079": "AD 79",
        "1974-05-16": "16 May 1974",
        "16/05/1974": "16 May 1974",
        "1974-05-16T10:30:00Z": "16 May 1974, 10:30:00 UTC",
        "1974-22": "Summer 1974",
        "1974%": "c. 1974?",
        "197X": "1970s",
        "19XX": "1900–1999",
        "-0349~/-0299~": "c. 350–300 BC",
        "-0399/-0300": "4th century BC",
        "-0021/0013": "22 BC – AD 13",
        "[1974,1976]": "1974 or 1976",
        "05/06/2019": "05/06/2019",
    }.items(),
)
def test_a_date_is_shown_as_people_write_it(date, words):
    assert date_in_words(date) == words


# Months; seasons; and the forms of a day, BC, AD, circa, a century, a decade and a range.
LANGUAGES = {
    "en": ("January February March April May June July August September October November December",
           "Spring Summer Autumn Winter", "{month} {day}, {year}", "{} B.C.E.", "AD {}", "c. {}",
           "{arabic}th century", "the {}s", "between {} and {}"),
    "it": ("gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre "
           "dicembre", "primavera estate autunno inverno", "{day} {month} {year}", "{} a.C.",
           "{} d.C.", "circa {}", "{roman} secolo", "anni {}", "dal {} al {}"),
    "fr": ("janvier février mars avril mai juin juillet août septembre octobre novembre décembre",
           "printemps été automne hiver", "le {day} {month} {year}", "{} av. J.-C.",
           "{} apr. J.-C.", "vers {}", "{roman}e siècle", "années {}", "de {} à {}"),
    "de": ("Januar Februar März April Mai Juni Juli August September Oktober November Dezember",
           "Frühling Sommer Herbst Winter", "{day}. {month} {year}", "{} v. Chr.", "{} n. Chr.",
           "um {}", "{arabic}. Jh.", "{}er Jahre", "von {} bis {}"),
    "es": ("enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre "
           "diciembre", "primavera verano otoño invierno", "{day} de {month} de {year}", "{} a. C.",
           "{} d. C.", "hacia {}", "siglo {roman}", "década de {}", "entre {} y {}"),
}  # fmt: skip
ROMAN = [
    "I",
    "II",
    "III",
    "IV",
    "V",
    "VI",
    "VII",
    "VIII",
    "IX",
    "X",
    "XI",
    "XII",
    "XIII",
    "XIV",
    "XV",
    "XVI",
    "XVII",
    "XVIII",
    "XIX",
    "XX",
    "XXI",
]


@st.composite
def spelt_dates(draw, language):
    """A date as a speaker of the language writes it, and its EDTF."""
    months, seasons, day_form, bc, ad, circa, century, decade, between = LANGUAGES[language]

    def four_digits(year):
        return f"{'-' * (year < 0)}{abs(year):04}"

    def point(year, has_era=False, kinds=("year", "season", "month", "day")):
        written = ad.format(year) if has_era or year < 1000 else year
        written, kind = bc.format(1 - year) if year < 1 else written, draw(st.sampled_from(kinds))
        month = draw(st.integers(1, 12))
        name, date = months.split()[month - 1], f"{four_digits(year)}-{month:02}"
        if kind == "year":
            return str(written), four_digits(year)
        if kind == "season":
            return f"{seasons.split()[month % 4]} {written}", f"{date[:-2]}{21 + month % 4}"
        if kind == "month":
            return f"{name} {written}", date
        day = draw(st.integers(1, calendar.monthrange(year % 400 + 400, month)[1]))
        return day_form.format(day=day, month=name, year=written), f"{date}-{day:02}"

    year = draw(st.integers(-3000, 2100) | st.integers(-120, 120) | st.integers(1900, 2030))
    kind = draw(st.sampled_from(["point", "circa", "doubt", "range", "century", "decade"]))
    is_doubtful = kind in ("circa", "doubt")
    text, date = point(year, kinds=("year", "month", "day")) if is_doubtful else point(year)
    if kind == "circa":
        text, date = circa.format(text), f"{date}~"
    elif kind == "doubt":
        text, date = f"{text}?", f"{date}?"
    elif kind == "range":
        end_text, end = point(year + draw(st.integers(1, 1500)), has_era=year < 1)
        form = draw(st.sampled_from([between, "{} - {}", "{}–{}"]))
        text, date = form.format(text, end_text), f"{date}/{end}"
    elif kind == "century":
        number, era = draw(st.integers(1, 21)), draw(st.sampled_from([bc, ad, "{}"]))
        last = 100 - 100 * number if era == bc else 100 * number
        text = era.format(century.format(arabic=number, roman=ROMAN[number - 1]))
        date = f"{four_digits(last - 99)}/{four_digits(last)}"
    elif kind == "decade":
        tens = draw(st.integers(101, 209).filter(lambda tens: tens % 10))
        text, date = decade.format(tens * 10), f"{tens}X"
    return draw(st.sampled_from([str, str.upper, str.lower, " {} ".format]))(text), date


@pytest.mark.parametrize("language", LANGUAGES)
@settings(max_examples=200)
@given(st.data())
def test_a_date_goes_through_its_spellings_and_back(language, data):
    text, date = data.draw(spelt_dates(language))
    assert parse_date(text) == date
    assert parse_date(date_in_words(date)) == date


@settings(max_examples=150)
@given(
    st.sampled_from([case.edtf for case in CASES if case.edtf])
    | spelt_dates("en").map(lambda spelt: spelt[1])
)
def test_the_edtf_library_reads_what_is_stored_and_finds_the_same_days(date):
    theirs, ours = edtf.parse_edtf(date), span_of(date)
    first, last = theirs.lower_strict()[:3], theirs.upper_strict()[:3]
    if any(f"-{season}" in date[4:] for season in range(21, 25)):
        # It takes a season for the northern one, and we for any part of its year.
        assert ours.first <= first <= last <= ours.last
        assert (ours.first.year, ours.last.year) == (first[0], last[0])
    else:
        assert ours == (first, last)


PIECES = "1974 05 5 450 19 0 c. BC AD May summer century IV half late to - / ? ~ [ ] , .. s : T X"


@settings(max_examples=500)
@given(
    st.text()
    | st.text("0123456789:-/. TZ+?", max_size=25)
    | st.lists(st.sampled_from([*PIECES.split(), " ", " "]), max_size=7).map("".join)
)
def test_any_result_is_edtf_and_reads_back_as_itself(text):
    reading = read_date(text)
    assert bool(reading.date) != bool(reading.fault)
    if reading.date:
        assert is_edtf(reading.edtf) and parse_date(reading.date) == reading.date
        assert date_in_words(text)


@pytest.mark.parametrize(
    ("available", "last_day"),
    {
        "2035": "2034-12-31",
        "16/05/2035": "2035-05-15",
        "16 May 2035": "2035-05-15",
        "2035-2040": "2034-12-31",
        "16 mag. 2035": "2035-12-31",
        "01/02/2035": "2035-12-31",
        "2035/6": "2035-12-31",
        "Summer 2035": "2035-12-31",
        "2035-36": "2035-12-31",
        "after 2035": "2035-12-31",
        "3-5 May 2035": "2035-12-31",
        "21st century": "9999-12-31",
        "n.d.": "9999-12-31",
        "49341": "9999-12-31",
    }.items(),
)
def test_reading_more_dates_ends_no_embargo_sooner(available, last_day):
    assert embargo_end(available) == last_day
    stored = date_to_store("available", available).edtf or available
    assert embargo_end(stored) >= last_day or stored == "2035-05-16"


def test_the_manual_says_what_is_stored_and_shown():
    page = (Path(__file__).parents[2] / "docs/reference/dates.md").read_text("utf-8")
    rows = re.findall(r"^\| (`.+`) \| `(.+)` \| (.+) \|$", page, re.MULTILINE)
    assert len(rows) > 10
    for spellings, stored, shown in rows:
        assert {parse_date(typed) for typed in re.findall("`(.+?)`", spellings)} == {stored}
        assert date_in_words(stored) == shown
