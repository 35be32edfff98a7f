"""Every namespace that a package uses. They are part of the stored format, and never change."""

METS = "http://www.loc.gov/METS/"
MIX = "http://www.loc.gov/mix/v20"
PREMIS_XML = "http://www.loc.gov/premis/v3"
XLINK = "http://www.w3.org/1999/xlink"
XSI = "http://www.w3.org/2001/XMLSchema-instance"

SCHEMAS = {
    METS: "http://www.loc.gov/standards/mets/version1121/mets.xsd",
    PREMIS_XML: "http://www.loc.gov/standards/premis/v3/premis-v3-0.xsd",
    MIX: "http://www.loc.gov/standards/mix/mix20/mix20.xsd",
}
QUALIFIED_DC_SCHEMA = "http://dublincore.org/schemas/xmls/qdc/2008/02/11/qualifieddc.xsd"

DCTERMS = "http://purl.org/dc/terms/"
PREMIS = "http://www.loc.gov/premis/rdf/v3/"
PROV = "http://www.w3.org/ns/prov#"

_LOC = "http://id.loc.gov/vocabulary/preservation/"
EVENT_TYPE = _LOC + "eventType/"
EVENT_OUTCOME = _LOC + "eventOutcome/"
HASH_FUNCTION = _LOC + "cryptographicHashFunctions/"
OBJECT_ROLE = _LOC + "eventRelatedObjectRole/"
RELATIONSHIP = _LOC + "relationshipSubType/"

# A UUID needs no host, no registry and no owner, so it cannot lapse.
PRESERVE = "urn:uuid:d520bb56-584a-475d-a486-7d36e08a142c#"
PERSON = PRESERVE + "person/"
SOFTWARE = PRESERVE + "software/"
COLUMN = PRESERVE + "column/"
VALUE = PRESERVE + "value-"  # no slash: PROV-XML makes element names of these
ACT = PRESERVE + "act/"
JURISDICTION = PRESERVE + "jurisdiction/"

PRONOM = "info:pronom/"
SHA256 = "nih:sha-256;"  # RFC 6920

# Those of provenance.trig. Every IRI there starts with one, so each has a qualified name in PROV-N.
PREFIXES = {
    "act": ACT,
    "ark": "ark:",
    "column": COLUMN,
    "dcterms": DCTERMS,
    "eventType": EVENT_TYPE,
    "hash": HASH_FUNCTION,
    "jurisdiction": JURISDICTION,
    "outcome": EVENT_OUTCOME,
    "person": PERSON,
    "premis": PREMIS,
    "preserve": PRESERVE,
    "pronom": PRONOM,
    "prov": PROV,
    "rdf": "http://www.w3.org/1999/02/22-rdf-syntax-ns#",
    "rdfs": "http://www.w3.org/2000/01/rdf-schema#",
    "rel": RELATIONSHIP,
    "role": OBJECT_ROLE,
    "sha256": SHA256,
    "software": SOFTWARE,
    "uuid": "urn:uuid:",
    "value": VALUE,
    "xsd": "http://www.w3.org/2001/XMLSchema#",
}
