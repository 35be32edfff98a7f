"""The licence or rights statement that a value names, and whether Europeana takes it."""

import re
from collections.abc import Iterable

TERMS = ("license", "rights")

_CC, _RS = "http://creativecommons.org/", "http://rightsstatements.org/vocab/"
_STATEMENTS = {
    "In Copyright": "InC",
    "In Copyright - Educational Use Permitted": "InC-EDU",
    "In Copyright - EU Orphan Work": "InC-OW-EU",
    "No Copyright - Non-Commercial Use Only": "NoC-NC",
    "No Copyright - Other Known Legal Restrictions": "NoC-OKLR",
    "Copyright Not Evaluated": "CNE",
}
_CONDITIONS = ("by", "by-sa", "by-nd", "by-nc", "by-nc-sa", "by-nc-nd")
# The places that each version was adapted to, as Europeana lists them. "-" is the general licence.
_PORTS = {
    "1.0": "- fi il nl",
    "2.0": "- at au be br ca cl de es fr hr it jp kr nl pl tw uk",
    "2.1": "au es jp",
    "2.5": "- ar au bg br ca ch cn co dk es hr hu il in it mk mt mx my nl pe pl pt scotland se si "
    "tw za",
    "3.0": "- at au br ch cl cn cr cz de ec ee eg es fr gr gt hk hr ie igo it lu nl no nz ph pl pr "
    "pt ro rs sg th tw ug us ve vn za",
    "4.0": "-",
}
ACCEPTED = frozenset(
    [
        *(f"{_RS}{code}/1.0/" for code in _STATEMENTS.values()),
        *(f"{_CC}publicdomain/{tool}/1.0/" for tool in ("zero", "mark")),
        *(
            f"{_CC}licenses/{conditions}/{version}/{port}/".removesuffix("-/")
            for version, ports in _PORTS.items()
            for conditions in _CONDITIONS + ("by-nd-nc",) * (version == "1.0")
            for port in ports.split()
        ),
    ]
)
_SPELT = {address.lower(): address for address in ACCEPTED}

_ADDRESS = re.compile(
    r"(?:https?://)?(?:www\.)?(creativecommons|rightsstatements)\.org/([\w./-]+?)/?"
    r"(?:/(?:deed|legalcode)[\w.-]*/?)?(?:[?#]\S*)?",
    re.IGNORECASE | re.ASCII,
)
_LICENCE = re.compile(
    r"(?:cc|creative commons) (by(?: nc)?(?: sa| nd)?)(?: (\d\.\d)(?: ([a-z]{2}|igo))?)?"
)
_TOOL = re.compile(r"(?:(cc0|cc zero)|pdm|public domain mark)(?: 1\.0)?")
_CODES = {
    "attribution": "by", "noncommercial": "nc", "non commercial": "nc", "sharealike": "sa",
    "share alike": "sa", "noderivatives": "nd", "noderivs": "nd", "no derivatives": "nd",
    " international": "", " unported": "", " generic": "", " universal": "",
}  # fmt: skip


def address_of(text: str) -> str:
    """Return the URI of a licence or a rights statement as Europeana spells it, or "".

    The whole value must name it: "not CC BY 4.0" grants nothing.
    """
    if match := _ADDRESS.fullmatch(text.strip()):
        address = f"http://{match[1].lower()}.org/{match[2]}/".replace(".org/page/", ".org/vocab/")
        return _SPELT.get(address.lower(), address)
    name = _words(text)
    for word, code in _CODES.items():
        name = name.replace(word, code)
    if match := _LICENCE.fullmatch(name):
        return f"{_CC}licenses/{'/'.join(filter(None, match.groups())).replace(' ', '-')}/"
    if match := _TOOL.fullmatch(name):
        return f"{_CC}publicdomain/{'zero' if match[1] else 'mark'}/1.0/"
    return _BY_NAME.get(_words(text), "")


def statement_in(texts: Iterable[str]) -> str:
    """Return the first address that Europeana takes among those named, else the first, else ""."""
    named = list(filter(None, map(address_of, texts)))
    return next((address for address in named if address in ACCEPTED), "".join(named[:1]))


def why_refused(address: str) -> str:
    """Return why Europeana refuses a rights statement, or "" if it does not."""
    if address in ACCEPTED:
        return ""
    return (
        f"Europeana does not accept the rights statement {address[:200] or '(none)'}. It takes a "
        f"Creative Commons licence with its version, or one of: {'; '.join(_STATEMENTS)}."
    )


def _words(text: str) -> str:
    return " ".join(re.findall(r"[\w.]+", text.lower())).rstrip(".")


_BY_NAME = {_words(name): f"{_RS}{code}/1.0/" for name, code in _STATEMENTS.items()}
