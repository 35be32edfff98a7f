"""The namespaces that are read or written in exchange, beyond those that a package uses."""

from preserve.package.namespaces import PREFIXES

DC = "http://purl.org/dc/elements/1.1/"
EDM = "http://www.europeana.eu/schemas/edm/"
ESE = "http://www.europeana.eu/schemas/ese/"
OAI = "http://www.openarchives.org/OAI/2.0/"
OAI_DC = f"{OAI}oai_dc/"
ORE = "http://www.openarchives.org/ore/terms/"
RDF = PREFIXES["rdf"]
SKOS = "http://www.w3.org/2004/02/skos/core#"
