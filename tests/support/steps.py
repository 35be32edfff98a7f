"""Run one record through steps written as a user types them."""

from lxml import etree

from preserve.exchange.steps.chain import StepChain
from preserve.exchange.steps.settings import parse_step

LIDO = """<lido xmlns="http://www.lido-schema.org" xmlns:l="http://www.lido-schema.org">
<lidoRecID l:type="local">museum/pot 1</lidoRecID>
<descriptiveMetadata xml:lang="it">
 <objectIdentificationWrap><titleWrap><titleSet>
  <appellationValue l:pref="alternate">Vaso</appellationValue>
  <appellationValue>Cratere &amp; coperchio</appellationValue>
 </titleSet></titleWrap></objectIdentificationWrap>
 <eventWrap>
  <eventSet><event><eventType><term>Production</term></eventType>
   <eventActor><actorInRole><actor><actorID>https://example.org/painter</actorID>
    <nameActorSet><appellationValue>Pittore</appellationValue></nameActorSet>
    <vitalDatesActor><earliestDate>-0440</earliestDate></vitalDatesActor>
   </actor></actorInRole></eventActor>
   <eventDate><displayDate>IV secolo a.C.</displayDate></eventDate></event></eventSet>
  <eventSet><event><eventType><term>Excavation</term></eventType>
   <eventActor><displayActorInRole>Scavatore</displayActorInRole></eventActor>
   <eventPlace><place><namePlaceSet><appellationValue>Metaponto</appellationValue></namePlaceSet>
    <partOfPlace><namePlaceSet><appellationValue>Italia</appellationValue></namePlaceSet>
   </partOfPlace></place></eventPlace></event></eventSet>
 </eventWrap>
</descriptiveMetadata>
<administrativeMetadata xml:lang="it"><recordWrap>
 <recordSource><legalBodyName><appellationValue>Museo</appellationValue></legalBodyName>
 </recordSource></recordWrap>
 <resourceWrap><resourceSet><resourceRepresentation>
  <linkResource l:formatResource="model/ply">https://a.example/pot 1.ply</linkResource>
 </resourceRepresentation></resourceSet></resourceWrap>
</administrativeMetadata></lido>"""


def oai_dc(inside="<dc:title>A pot</dc:title>"):
    return (
        '<o:dc xmlns:o="http://www.openarchives.org/OAI/2.0/oai_dc/" '
        f'xmlns:dc="http://purl.org/dc/elements/1.1/">{inside}</o:dc>'
    )


def chain(*steps, provider=""):
    return StepChain([parse_step(step) for step in steps], provider)


def through(record, *steps, provider=""):
    with chain(*steps, provider=provider) as built:
        return built.apply("one", etree.fromstring(record) if isinstance(record, str) else record)


def texts(result):
    return {term: list(map(str, values)) for term, values in result.terms.items()}


def stylesheet(file, body, top="", prolog=""):
    """Writes one whose result has `body` as its title, and gives the step that applies it."""
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_text(
        f'{prolog}<xsl:stylesheet version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform" '
        f'xmlns:exsl="http://exslt.org/common" extension-element-prefixes="exsl">{top}'
        f'<xsl:template match="/">{oai_dc(f"<dc:title>{body}</dc:title>")}</xsl:template>'
        "</xsl:stylesheet>"
    )
    return f"transform '{file}'"
