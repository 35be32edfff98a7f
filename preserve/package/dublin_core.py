"""The values in force, as qualified Dublin Core in XML."""

from preserve.model.terms import TERMS
from preserve.model.values import Terms
from preserve.package.markup import language_tag, xml
from preserve.package.namespaces import DCTERMS, QUALIFIED_DC_SCHEMA, XSI

_TAGS = {term: (f"<dcterms:{term}", f"</dcterms:{term}>\n") for term in TERMS}


def dublin_core_xml(terms: Terms) -> bytes:
    """Return a stand-alone XML document, whose schema allows only DCMI terms."""
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n'
        f'<qualifieddc xmlns:dcterms="{DCTERMS}" xmlns:xsi="{XSI}"'
        f' xsi:noNamespaceSchemaLocation="{QUALIFIED_DC_SCHEMA}">\n'
        f"{value_elements(terms)[0]}</qualifieddc>\n"
    ).encode()


def value_elements(terms: Terms) -> tuple[str, str]:
    """Return the `dcterms:` elements, and `column` elements for values under other headings."""
    elements = columns = ""
    for term, values in terms.items():
        tags = _TAGS.get(term)
        for value in values:
            if value.overridden:
                continue
            tag = value.language and language_tag(value.language)
            language = tag and f' xml:lang="{tag}"'
            if tags:
                elements += f"{tags[0]}{language}>{xml(value.text)}{tags[1]}"
            else:
                columns += f'<column heading="{xml(term)}"{language}>{xml(value.text)}</column>\n'
    return elements, columns
