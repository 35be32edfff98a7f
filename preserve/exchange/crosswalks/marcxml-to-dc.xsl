<?xml version="1.0" encoding="UTF-8"?>
<!-- A MARC 21 bibliographic record as qualified Dublin Core. -->
<xsl:stylesheet version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform"
    xmlns:dc="http://purl.org/dc/elements/1.1/" xmlns:dcterms="http://purl.org/dc/terms/"
    xmlns:marc="http://www.loc.gov/MARC21/slim" xmlns:cw="preserve:crosswalks"
    exclude-result-prefixes="marc cw">
  <xsl:import href="preserve:values"/>

  <xsl:variable name="version" select="'1.0'"/>
  <xsl:variable name="reads" select="'http://www.loc.gov/MARC21/slim'"/>

  <xsl:template match="/">
    <qualifieddc><xsl:apply-templates select="(//marc:record)[1]" mode="dc"/></qualifieddc>
  </xsl:template>

  <xsl:template match="marc:record" mode="dc">
    <xsl:variable name="fixed" select="marc:controlfield[@tag = '008']"/>
    <xsl:variable name="language" select="substring($fixed, 36, 3)"/>
    <xsl:variable name="year" select="substring($fixed, 8, 4)"/>
    <xsl:apply-templates select="marc:leader | marc:datafield" mode="dc"/>
    <xsl:if test="number($year) > 0 and not(*[@tag = 260 or @tag = 264]/*[@code = 'c'])">
      <dcterms:issued><xsl:value-of select="$year"/></dcterms:issued>
    </xsl:if>
    <xsl:call-template name="value">
      <xsl:with-param name="term" select="'dc:language'"/>
      <xsl:with-param name="text" select="translate($language, '|#', '')"/>
    </xsl:call-template>
  </xsl:template>

  <!-- The subfields with these $codes as one value. Only $prose keeps its closing stop. -->
  <xsl:template name="field">
    <xsl:param name="term"/>
    <xsl:param name="codes" select="'a'"/>
    <xsl:param name="prose" select="false()"/>
    <xsl:variable name="whole" select="cw:joined(*[@code][contains($codes, @code)])"/>
    <xsl:variable name="text">
      <xsl:choose>
        <xsl:when test="$prose"><xsl:value-of select="$whole"/></xsl:when>
        <xsl:otherwise><xsl:value-of select="cw:trimmed($whole)"/></xsl:otherwise>
      </xsl:choose>
    </xsl:variable>
    <xsl:call-template name="value">
      <xsl:with-param name="term" select="$term"/>
      <xsl:with-param name="text" select="$text"/>
    </xsl:call-template>
  </xsl:template>

  <xsl:template name="each-trimmed">
    <xsl:param name="term"/>
    <xsl:param name="nodes"/>
    <xsl:for-each select="$nodes">
      <xsl:call-template name="value">
        <xsl:with-param name="term" select="$term"/>
        <xsl:with-param name="text" select="cw:trimmed(.)"/>
      </xsl:call-template>
    </xsl:for-each>
  </xsl:template>

  <xsl:template match="marc:datafield" mode="dc" priority="-1"/>

  <xsl:template match="marc:leader" mode="dc">
    <xsl:variable name="kind" select="substring(concat(., '???????'), 7, 1)"/>
    <xsl:choose>
      <xsl:when test="contains('acdt', $kind)"><dc:type>Text</dc:type></xsl:when>
      <xsl:when test="contains('efk', $kind)"><dc:type>StillImage</dc:type></xsl:when>
      <xsl:when test="contains('ij', $kind)"><dc:type>Sound</dc:type></xsl:when>
      <xsl:when test="$kind = 'g'"><dc:type>MovingImage</dc:type></xsl:when>
      <xsl:when test="$kind = 'm'"><dc:type>Software</dc:type></xsl:when>
      <xsl:when test="$kind = 'r'"><dc:type>PhysicalObject</dc:type></xsl:when>
    </xsl:choose>
    <xsl:if test="$kind = 'p' or substring(., 8, 1) = 'c'"><dc:type>Collection</dc:type></xsl:if>
  </xsl:template>

  <xsl:template match="*[@tag = 245]" mode="dc">
    <xsl:variable name="title">
      <xsl:for-each select="*[contains('abfghknps', @code)]">
        <!-- Of the medium in $h, only the punctuation after it belongs to the title. -->
        <xsl:value-of select="concat(self::*[@code != 'h'],
            substring-after(self::*[@code = 'h'], ']'))"/>
        <xsl:if test="not(following-sibling::*[1]/@code = 'h')"><xsl:text> </xsl:text></xsl:if>
      </xsl:for-each>
    </xsl:variable>
    <xsl:call-template name="value">
      <xsl:with-param name="term" select="'dc:title'"/>
      <xsl:with-param name="text" select="cw:trimmed($title)"/>
    </xsl:call-template>
  </xsl:template>

  <xsl:template mode="dc"
      match="*[@tag = 100 or @tag = 110 or @tag = 111 or @tag = 700 or @tag = 710 or @tag = 711
          or @tag = 720]">
    <xsl:variable name="roles" select="*[@code = 'e' or @code = '4']"/>
    <xsl:call-template name="field">
      <xsl:with-param name="term">
        <xsl:choose>
          <xsl:when test="@tag &lt; 200 or $roles[cw:among(cw:trimmed(.),
              '|author|joint author|aut|creator|cre|')]">dc:creator</xsl:when>
          <xsl:otherwise>dc:contributor</xsl:otherwise>
        </xsl:choose>
      </xsl:with-param>
      <xsl:with-param name="codes" select="'abcdq'"/>
    </xsl:call-template>
  </xsl:template>

  <xsl:template match="*[@tag = 260 or @tag = 264]" mode="dc">
    <xsl:variable name="role" select="string(self::*[@tag = 264]/@ind2)"/>
    <xsl:call-template name="each-trimmed">
      <xsl:with-param name="term" select="'dc:publisher'"/>
      <xsl:with-param name="nodes" select="*[@code = 'b'][not($role = 0 or $role > 1)]"/>
    </xsl:call-template>
    <xsl:call-template name="each-trimmed">
      <xsl:with-param name="term">
        <xsl:choose>
          <xsl:when test="$role = 0">dcterms:created</xsl:when>
          <xsl:when test="$role = 4">dcterms:dateCopyrighted</xsl:when>
          <xsl:when test="$role > 1">dc:date</xsl:when>
          <xsl:otherwise>dcterms:issued</xsl:otherwise>
        </xsl:choose>
      </xsl:with-param>
      <xsl:with-param name="nodes" select="*[@code = 'c']"/>
    </xsl:call-template>
  </xsl:template>

  <!-- Subject headings. $v, $x, $y and $z subdivide by form, topic, time and place. -->
  <xsl:template mode="dc" match="*[@tag = 600 or @tag = 610 or @tag = 611 or @tag = 630
      or @tag = 647 or @tag = 648 or @tag = 650 or @tag = 651]">
    <xsl:variable name="main" select="cw:trimmed(cw:joined(*[contains('abcdnpqt', @code)]))"/>
    <xsl:variable name="heading">
      <xsl:value-of select="$main"/>
      <xsl:for-each select="*[contains('vxyz', @code)]">
        <xsl:value-of select="concat('--', cw:trimmed(.))"/>
      </xsl:for-each>
    </xsl:variable>
    <xsl:if test="not(@tag = 648 or @tag = 651) or *[@code = 'v' or @code = 'x']">
      <xsl:call-template name="value">
        <xsl:with-param name="term" select="'dc:subject'"/>
        <xsl:with-param name="text" select="$heading"/>
      </xsl:call-template>
    </xsl:if>
    <xsl:call-template name="value">
      <xsl:with-param name="term" select="'dcterms:spatial'"/>
      <xsl:with-param name="text" select="cw:trimmed(cw:joined(*[@code = 'z' or (@code = 'a' and
          ../@tag = 651)], '--'))"/>
    </xsl:call-template>
    <xsl:call-template name="each-trimmed">
      <xsl:with-param name="term" select="'dcterms:temporal'"/>
      <xsl:with-param name="nodes" select="*[@code = 'y' or (@code = 'a' and ../@tag = 648)]"/>
    </xsl:call-template>
  </xsl:template>

  <xsl:template match="*[@tag = 662 or @tag = 752]" mode="dc">
    <xsl:call-template name="value">
      <xsl:with-param name="term" select="'dcterms:spatial'"/>
      <xsl:with-param name="text" select="cw:trimmed(cw:joined(*[contains('abcdfg', @code)],
          '--'))"/>
    </xsl:call-template>
  </xsl:template>

  <xsl:template match="*[@tag = 653]" mode="dc">
    <xsl:call-template name="each-trimmed">
      <xsl:with-param name="term" select="'dc:subject'"/>
      <xsl:with-param name="nodes" select="*[@code = 'a']"/>
    </xsl:call-template>
  </xsl:template>

  <xsl:template match="*[@tag = 41]" mode="dc">
    <xsl:call-template name="values">
      <xsl:with-param name="term" select="'dc:language'"/>
      <xsl:with-param name="nodes" select="*[@code = 'a']"/>
      <xsl:with-param name="neutral" select="true()"/>
    </xsl:call-template>
  </xsl:template>

  <xsl:template match="*[@tag = 856]" mode="dc">
    <xsl:call-template name="values">
      <xsl:with-param name="term" select="'dc:identifier'"/>
      <xsl:with-param name="nodes" select="*[@code = 'u'][not(../@ind2 = 2)]"/>
      <xsl:with-param name="neutral" select="true()"/>
    </xsl:call-template>
    <xsl:call-template name="values">
      <xsl:with-param name="term" select="'dc:relation'"/>
      <xsl:with-param name="nodes" select="*[@code = 'u'][../@ind2 = 2]"/>
      <xsl:with-param name="neutral" select="true()"/>
    </xsl:call-template>
    <xsl:call-template name="values">
      <xsl:with-param name="term" select="'dc:format'"/>
      <xsl:with-param name="nodes" select="*[@code = 'q']"/>
      <xsl:with-param name="neutral" select="true()"/>
    </xsl:call-template>
  </xsl:template>

  <!-- Notes. 583 and 590 to 599 are the library's own business, and 541 may name a donor. -->
  <xsl:template mode="dc" priority="0" match="*[@tag >= 500 and @tag &lt; 590
      and not(@tag = 541 or @tag = 583 or (@tag = 542 or @tag = 561) and @ind1 = 0)]">
    <xsl:call-template name="field">
      <xsl:with-param name="term">
        <xsl:choose>
          <xsl:when test="@tag = 505">dcterms:tableOfContents</xsl:when>
          <xsl:when test="@tag = 506">dcterms:accessRights</xsl:when>
          <xsl:when test="@tag = 510">dcterms:isReferencedBy</xsl:when>
          <xsl:when test="@tag = 520">dcterms:abstract</xsl:when>
          <xsl:when test="@tag = 521">dcterms:audience</xsl:when>
          <xsl:when test="@tag = 522">dcterms:spatial</xsl:when>
          <xsl:when test="@tag = 524">dcterms:bibliographicCitation</xsl:when>
          <xsl:when test="@tag = 530">dcterms:hasFormat</xsl:when>
          <xsl:when test="@tag = 534">dc:source</xsl:when>
          <xsl:when test="@tag = 540 or @tag = 542">dc:rights</xsl:when>
          <xsl:when test="@tag = 561">dcterms:provenance</xsl:when>
          <xsl:otherwise>dc:description</xsl:otherwise>
        </xsl:choose>
      </xsl:with-param>
      <xsl:with-param name="codes" select="'abcdfglprtu'"/>
      <xsl:with-param name="prose" select="true()"/>
    </xsl:call-template>
  </xsl:template>

  <xsl:template match="*[@tag = 10 or @tag = 20 or @tag = 22 or @tag = 24]" mode="dc">
    <xsl:call-template name="field">
      <xsl:with-param name="term" select="'dc:identifier'"/>
    </xsl:call-template>
  </xsl:template>

  <xsl:template match="*[@tag = 130 or @tag = 240 or @tag = 242 or @tag = 246]" mode="dc">
    <xsl:call-template name="field">
      <xsl:with-param name="term" select="'dcterms:alternative'"/>
      <xsl:with-param name="codes" select="'abnp'"/>
    </xsl:call-template>
  </xsl:template>

  <xsl:template match="*[@tag = 300]" mode="dc">
    <xsl:call-template name="field">
      <xsl:with-param name="term" select="'dcterms:extent'"/>
      <xsl:with-param name="codes" select="'abcef'"/>
      <xsl:with-param name="prose" select="true()"/>
    </xsl:call-template>
  </xsl:template>

  <xsl:template match="*[@tag = 340]" mode="dc">
    <xsl:call-template name="field">
      <xsl:with-param name="term" select="'dcterms:medium'"/>
    </xsl:call-template>
  </xsl:template>

  <xsl:template match="*[@tag = 655]" mode="dc">
    <xsl:call-template name="field">
      <xsl:with-param name="term" select="'dc:type'"/>
    </xsl:call-template>
  </xsl:template>

  <xsl:template match="*[@tag = 440 or @tag = 490 or @tag = 773 or @tag = 830]" mode="dc">
    <xsl:call-template name="field">
      <xsl:with-param name="term" select="'dcterms:isPartOf'"/>
      <xsl:with-param name="codes" select="'agtv'"/>
    </xsl:call-template>
  </xsl:template>

  <xsl:template match="*[@tag = 774]" mode="dc">
    <xsl:call-template name="field">
      <xsl:with-param name="term" select="'dcterms:hasPart'"/>
      <xsl:with-param name="codes" select="'at'"/>
    </xsl:call-template>
  </xsl:template>

  <xsl:template match="*[@tag = 775]" mode="dc">
    <xsl:call-template name="field">
      <xsl:with-param name="term" select="'dcterms:hasVersion'"/>
      <xsl:with-param name="codes" select="'at'"/>
    </xsl:call-template>
  </xsl:template>

  <xsl:template match="*[@tag = 776]" mode="dc">
    <xsl:call-template name="field">
      <xsl:with-param name="term" select="'dcterms:hasFormat'"/>
      <xsl:with-param name="codes" select="'at'"/>
    </xsl:call-template>
  </xsl:template>

  <xsl:template match="*[@tag = 780]" mode="dc">
    <xsl:call-template name="field">
      <xsl:with-param name="term" select="'dcterms:replaces'"/>
      <xsl:with-param name="codes" select="'at'"/>
    </xsl:call-template>
  </xsl:template>

  <xsl:template match="*[@tag = 785]" mode="dc">
    <xsl:call-template name="field">
      <xsl:with-param name="term" select="'dcterms:isReplacedBy'"/>
      <xsl:with-param name="codes" select="'at'"/>
    </xsl:call-template>
  </xsl:template>

  <xsl:template match="*[@tag = 787]" mode="dc">
    <xsl:call-template name="field">
      <xsl:with-param name="term" select="'dc:relation'"/>
      <xsl:with-param name="codes" select="'at'"/>
    </xsl:call-template>
  </xsl:template>
</xsl:stylesheet>
