<?xml version="1.0" encoding="UTF-8"?>
<!-- A LIDO record as Europeana Semantic Elements 3.4. -->
<xsl:stylesheet version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform"
    xmlns:dc="http://purl.org/dc/elements/1.1/" xmlns:dcterms="http://purl.org/dc/terms/"
    xmlns:europeana="http://www.europeana.eu/schemas/ese/">
  <xsl:import href="preserve:lido-for-europeana"/>

  <xsl:variable name="version" select="'1.0'"/>

  <xsl:template match="/">
    <xsl:call-template name="require-what-europeana-does"/>
    <europeana:record>
      <xsl:copy-of select="$values"/>
      <xsl:if test="$preview">
        <europeana:object><xsl:value-of select="$preview"/></europeana:object>
      </xsl:if>
      <europeana:provider><xsl:value-of select="$provider"/></europeana:provider>
      <europeana:type><xsl:value-of select="$kind"/></europeana:type>
      <europeana:rights><xsl:value-of select="$statement"/></europeana:rights>
      <europeana:dataProvider><xsl:value-of select="$data-provider"/></europeana:dataProvider>
      <xsl:if test="$shown-by">
        <europeana:isShownBy><xsl:value-of select="$shown-by"/></europeana:isShownBy>
      </xsl:if>
      <xsl:if test="$shown-at">
        <europeana:isShownAt><xsl:value-of select="$shown-at"/></europeana:isShownAt>
      </xsl:if>
    </europeana:record>
  </xsl:template>
</xsl:stylesheet>
