<?xml version="1.0" encoding="UTF-8"?>
<!-- How every crosswalk writes a Dublin Core value. -->
<xsl:stylesheet version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform"
    xmlns:dc="http://purl.org/dc/elements/1.1/" xmlns:dcterms="http://purl.org/dc/terms/"
    xmlns:func="http://exslt.org/functions" xmlns:cw="preserve:crosswalks"
    extension-element-prefixes="func" exclude-result-prefixes="cw">

  <!-- Whether a value gets the attribute "ref", with its URI in an authority file. -->
  <xsl:variable name="keep-references" select="false()"/>

  <!-- The element named by $term, unless there is no text. -->
  <xsl:template name="value">
    <xsl:param name="term"/>
    <xsl:param name="text" select="."/>
    <xsl:param name="language" select="ancestor-or-self::*[@xml:lang][1]/@xml:lang"/>
    <xsl:param name="references" select="/.."/>
    <xsl:if test="normalize-space($text)">
      <xsl:element name="{$term}">
        <xsl:variable name="tag" select="translate(normalize-space($language), '_', '-')"/>
        <xsl:variable name="shape" select="translate(cw:lower($tag),
            'bcdefghijklmnopqrstuvwxyz', 'aaaaaaaaaaaaaaaaaaaaaaaaa')"/>
        <xsl:if test="contains('|aa|aaa|aa-aa|aaa-aa|aa-aaaa|aaa-aaaa|aa-aaaa-aa|',
            concat('|', $shape, '|'))">
          <xsl:attribute name="xml:lang"><xsl:value-of select="$tag"/></xsl:attribute>
        </xsl:if>
        <xsl:if test="$keep-references and $references[cw:is-link(.)]">
          <xsl:attribute name="ref">
            <xsl:value-of select="normalize-space($references[cw:is-link(.)])"/>
          </xsl:attribute>
        </xsl:if>
        <xsl:value-of select="normalize-space($text)"/>
      </xsl:element>
    </xsl:if>
  </xsl:template>

  <!-- A value for each of $nodes. Names, dates and identifiers are $neutral: in no language. -->
  <xsl:template name="values">
    <xsl:param name="term"/>
    <xsl:param name="nodes"/>
    <xsl:param name="neutral" select="false()"/>
    <xsl:for-each select="$nodes">
      <xsl:call-template name="value">
        <xsl:with-param name="term" select="$term"/>
        <xsl:with-param name="language"
            select="ancestor-or-self::*[not($neutral)][@xml:lang][1]/@xml:lang"/>
      </xsl:call-template>
    </xsl:for-each>
  </xsl:template>

  <func:function name="cw:lower">
    <xsl:param name="text"/>
    <func:result select="translate(normalize-space($text),
        'ABCDEFGHIJKLMNOPQRSTUVWXYZ', 'abcdefghijklmnopqrstuvwxyz')"/>
  </func:function>

  <!-- Whether $text is one of the $choices, which are written "|like|this|". -->
  <func:function name="cw:among">
    <xsl:param name="text"/>
    <xsl:param name="choices"/>
    <func:result select="contains($choices, concat('|', cw:lower($text), '|'))"/>
  </func:function>

  <func:function name="cw:is-link">
    <xsl:param name="text"/>
    <xsl:variable name="link" select="normalize-space($text)"/>
    <func:result select="(starts-with($link, 'http://') or starts-with($link, 'https://'))
        and translate($link, '&lt;&gt;&quot;\', '') = $link"/>
  </func:function>

  <!-- Without the punctuation that catalogues put between fields. An initial keeps its stop. -->
  <func:function name="cw:trimmed">
    <xsl:param name="text"/>
    <xsl:variable name="whole" select="normalize-space($text)"/>
    <xsl:variable name="length" select="string-length($whole)"/>
    <xsl:variable name="last" select="substring($whole, $length)"/>
    <xsl:variable name="abbreviated" select="$length &lt; 3
        or contains(' .', substring($whole, $length - 2, 1))
        or cw:among(substring($whole, $length - 3), '|co.|jr.|sr.|st.|')
        or cw:among(substring($whole, $length - 4), '|inc.|ltd.|etc.|')"/>
    <xsl:choose>
      <xsl:when test="$last and (contains(',;:/=', $last) or ($last = '.' and not($abbreviated)))">
        <func:result select="cw:trimmed(substring($whole, 1, $length - 1))"/>
      </xsl:when>
      <xsl:otherwise><func:result select="$whole"/></xsl:otherwise>
    </xsl:choose>
  </func:function>

  <func:function name="cw:joined">
    <xsl:param name="nodes"/>
    <xsl:param name="separator" select="' '"/>
    <xsl:variable name="text">
      <xsl:for-each select="$nodes[normalize-space()]">
        <xsl:if test="position() > 1"><xsl:value-of select="$separator"/></xsl:if>
        <xsl:value-of select="normalize-space()"/>
      </xsl:for-each>
    </xsl:variable>
    <func:result select="string($text)"/>
  </func:function>

  <!-- A date, or the span between two. ".." is an open end. -->
  <func:function name="cw:span">
    <xsl:param name="start"/>
    <xsl:param name="end"/>
    <xsl:variable name="from" select="normalize-space($start)"/>
    <xsl:variable name="to" select="normalize-space($end)"/>
    <xsl:choose>
      <xsl:when test="not($to) or $from = $to"><func:result select="$from"/></xsl:when>
      <xsl:when test="not($from)"><func:result select="concat('../', $to)"/></xsl:when>
      <xsl:when test="$to = '9999'"><func:result select="concat($from, '/..')"/></xsl:when>
      <xsl:otherwise><func:result select="concat($from, '/', $to)"/></xsl:otherwise>
    </xsl:choose>
  </func:function>
</xsl:stylesheet>
