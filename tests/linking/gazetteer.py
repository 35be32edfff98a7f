"""A few real places (GeoNames, CC BY 4.0) as a dump, which is prepared at once."""

# Number, name, feature code, area, latitude, longitude, population, other names.
PLACES = """\
3175395|Italy|PCLI|IT|0|0|60431283|Italia
3017382|France|PCLI|FR|0|0|66987244|
6252001|United States|PCLI|US|0|0|327167434|USA
614540|Georgia|PCLI|GE|0|0|3704500|
4197000|Georgia|ADM1|US.GA|0|0|0|
298795|Turkey|PCLI|TR|0|0|82319724|
3996063|Mexico|PCLI|MX|0|0|126190788|
272103|Lebanon|PCLI|LB|0|0|6848925|
390903|Greece|PCLI|GR|0|0|10727668|
6254928|Virginia|ADM1|US.VA|0|0|0|
4736286|Texas|ADM1|US.TX|0|0|0|
4896861|Illinois|ADM1|US.IL|0|0|0|
6254926|Massachusetts|ADM1|US.MA|0|0|0|
4398678|Missouri|ADM1|US.MO|0|0|0|
5332921|California|ADM1|US.CA|0|0|0|
6254927|Pennsylvania|ADM1|US.PA|0|0|0|
5128638|New York|ADM1|US.NY|0|0|0|
5128581|New York City|PPL|US.NY|40.71427|-74.00597|8804190|New York
3182306|Basilicata|ADM1|IT.02|0|0|0|
3174976|Lazio|ADM1|IT.07|0|0|0|
3173718|Matera|ADM2|IT.02.MT|0|0|0|
3173721|Matera|PPL|IT.02.MT|40.66599|16.60463|60403|
3173519|Metaponto|PPL|IT.02.MT|40.37139|16.81122|705|Метапонто
3169070|Rome|PPL|IT.07.RM|41.89193|12.51133|2318895|Rom,Roma
4219762|Rome|PPL|US.GA.115|34.25704|-85.16467|36323|Rom
2988507|Paris|PPL|FR.11.75|48.85341|2.3488|2138551|Parigi
4717560|Paris|PPL|US.TX.277|33.66094|-95.55551|24782|
4250542|Springfield|PPL|US.IL.167|39.80172|-89.64371|114394|
4951788|Springfield|PPL|US.MA.013|42.10148|-72.58981|154341|
4781708|Richmond|PPL|US.VA.760|37.55376|-77.46026|226610|
5387428|Richmond|PPL|US.CA.013|37.93576|-122.34775|109708|
611716|Tbilisi|ADM1|GE.51|0|0|0|
611717|Tbilisi|PPL|GE.51|41.69143|44.83412|1049498|Tiflis
4180439|Atlanta|PPL|US.GA.121|33.749|-84.38798|510823|
4700234|Italy|PPL|US.TX.139|32.18404|-96.88472|1897|
4398103|Mexico|PPL|US.MO.007|39.16976|-91.88295|11660|
5197517|Lebanon|PPL|US.PA.075|40.34093|-76.41135|25534|
4682762|Commerce|PPL|US.TX.231|33.24706|-95.89997|8892|
5207728|Reading|PPL|US.PA.011|40.33565|-75.92687|87879|
4407066|St. Louis|PPL|US.MO.510|38.62727|-90.19789|279695|
3033123|Besançon|PPL|FR.27.25|47.24878|6.01815|128426|
"""


def dump_text(places=PLACES):
    lines = []
    for line in places.splitlines():
        number, name, code, area, latitude, longitude, population, others = line.split("|")
        country, *divisions = [*area.split("."), "", "", "", ""][:5]
        kind = {"PPL": "P", "PCLI": "A", "ADM1": "A", "ADM2": "A"}.get(code, "S")
        cells = [number, name, "", others, latitude, longitude, kind, code, country, ""]
        lines.append("\t".join([*cells, *divisions, population, "", "0", "", "2024-01-01"]) + "\n")
    return "".join(lines)


def write_dump(folder, places=PLACES):
    path = folder / "places.txt"
    path.write_text(dump_text(places), encoding="utf-8")
    return path
