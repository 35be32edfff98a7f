<?xml version="1.0" encoding="UTF-8"?>
<!-- A LIDO record in the Europeana Data Model. Authority URIs become agents, places and concepts. -->
<xsl:stylesheet version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform"
    xmlns:dc="http://purl.org/dc/elements/1.1/" xmlns:dcterms="http://purl.org/dc/terms/"
    xmlns:edm="http://www.europeana.eu/schemas/edm/" xmlns:lido="http://www.lido-schema.org"
    xmlns:ore="http://www.openarchives.org/ore/terms/"
    xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#"
    xmlns:skos="http://www.w3.org/2004/02/skos/core#" xmlns:str="http://exslt.org/strings"
    xmlns:cw="preserve:crosswalks" exclude-result-prefixes="lido str cw">
  <xsl:import href="preserve:lido-for-europeana"/>

  <xsl:variable name="version" select="'1.0'"/>
  <xsl:variable name="keep-references" select="true()"/>

  <xsl:template match="/">
    <xsl:call-template name="require-what-europeana-does"/>
    <xsl:variable name="page" select="concat($shown-at, cw:uri($views[not($shown-at)]), '#')"/>
    <xsl:variable name="own" select="concat(substring-before($page, '#'), '#',
        str:encode-uri(normalize-space($lido/lido:lidoRecID), true()))"/>
    <xsl:variable name="published" select="$lido/lido:objectPublishedID[cw:is-link(.)]"/>
    <xsl:variable name="object"
        select="concat(cw:uri($published), substring($own, 1 div not($published)))"/>
    <xsl:variable name="distinct-views"
        select="$views[not(. = ../../preceding-sibling::*/*/lido:linkResource)
            and not(. = ancestor::lido:administrativeMetadata/preceding-sibling::*//lido:linkResource)]"/>
    <rdf:RDF>
      <edm:ProvidedCHO rdf:about="{$object}">
        <xsl:copy-of select="$values[not(@ref)]"/>
        <xsl:for-each select="$values[@ref]">
          <xsl:if test="not(preceding-sibling::*[name() = name(current())]/@ref = @ref)">
            <xsl:copy>
              <xsl:attribute name="rdf:resource"><xsl:value-of select="cw:uri(@ref)"/></xsl:attribute>
            </xsl:copy>
          </xsl:if>
        </xsl:for-each>
        <edm:type><xsl:value-of select="$kind"/></edm:type>
      </edm:ProvidedCHO>
      <xsl:for-each select="$distinct-views">
        <edm:WebResource rdf:about="{cw:uri(.)}">
          <xsl:call-template name="values">
            <xsl:with-param name="term" select="'dc:description'"/>
            <xsl:with-param name="nodes" select="../../lido:resourceDescription"/>
          </xsl:call-template>
          <xsl:call-template name="values">
            <xsl:with-param name="term" select="'dc:rights'"/>
            <xsl:with-param name="nodes" select="../../lido:rightsResource/lido:creditLine
                | ../../lido:rightsResource/lido:rightsHolder/lido:legalBodyName/*[1]"/>
          </xsl:call-template>
          <edm:rights rdf:resource="{cw:statement(../..)}"/>
        </edm:WebResource>
      </xsl:for-each>
      <xsl:apply-templates select="$values[@ref][not(@ref = preceding-sibling::*/@ref)]" mode="entity"/>
      <ore:Aggregation rdf:about="{$own}/aggregation">
        <edm:aggregatedCHO rdf:resource="{$object}"/>
        <edm:dataProvider><xsl:value-of select="$data-provider"/></edm:dataProvider>
        <xsl:for-each select="$distinct-views[cw:uri(.) != $shown-by]">
          <edm:hasView rdf:resource="{cw:uri(.)}"/>
        </xsl:for-each>
        <xsl:if test="$shown-at"><edm:isShownAt rdf:resource="{$shown-at}"/></xsl:if>
        <xsl:if test="$shown-by"><edm:isShownBy rdf:resource="{$shown-by}"/></xsl:if>
        <xsl:if test="$preview"><edm:object rdf:resource="{$preview}"/></xsl:if>
        <edm:provider><xsl:value-of select="$provider"/></edm:provider>
        <edm:rights rdf:resource="{$statement}"/>
      </ore:Aggregation>
    </rdf:RDF>
  </xsl:template>

  <xsl:template match="*" mode="entity">
    <xsl:variable name="class">
      <xsl:choose>
        <xsl:when test="$lido//lido:actorID[normalize-space() = current()/@ref]">edm:Agent</xsl:when>
        <xsl:when test="self::dcterms:spatial">edm:Place</xsl:when>
        <xsl:when test="self::dcterms:temporal">edm:TimeSpan</xsl:when>
        <xsl:otherwise>skos:Concept</xsl:otherwise>
      </xsl:choose>
    </xsl:variable>
    <xsl:element name="{$class}">
      <xsl:attribute name="rdf:about"><xsl:value-of select="cw:uri(@ref)"/></xsl:attribute>
      <!-- SKOS allows one preferred label in each language. -->
      <xsl:for-each select="$values[@ref = current()/@ref]">
        <xsl:if test="not(preceding-sibling::*[@ref = current()/@ref]
            [string(@xml:lang) = string(current()/@xml:lang)])">
          <skos:prefLabel><xsl:copy-of select="@xml:lang | text()"/></skos:prefLabel>
        </xsl:if>
      </xsl:for-each>
    </xsl:element>
  </xsl:template>
</xsl:stylesheet>
