<?xml version="1.0" encoding="UTF-8"?>
<!-- A MODS record as qualified Dublin Core. -->
<xsl:stylesheet version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform"
    xmlns:dc="http://purl.org/dc/elements/1.1/" xmlns:dcterms="http://purl.org/dc/terms/"
    xmlns:mods="http://www.loc.gov/mods/v3" xmlns:cw="preserve:crosswalks"
    xmlns:xlink="http://www.w3.org/1999/xlink"
    exclude-result-prefixes="mods cw xlink">
  <xsl:import href="preserve:values"/>

  <xsl:variable name="version" select="'1.0'"/>
  <xsl:variable name="reads" select="'http://www.loc.gov/mods/v3'"/>

  <xsl:template match="/">
    <qualifieddc><xsl:apply-templates select="(//mods:mods)[1]" mode="dc"/></qualifieddc>
  </xsl:template>

  <xsl:template match="mods:mods" mode="dc">
    <xsl:apply-templates mode="dc" select="mods:titleInfo | mods:name | mods:subject
        | mods:originInfo | mods:typeOfResource | mods:relatedItem | mods:accessCondition"/>
    <xsl:call-template name="values">
      <xsl:with-param name="term" select="'dc:type'"/>
      <xsl:with-param name="nodes" select="mods:genre"/>
    </xsl:call-template>
    <xsl:call-template name="values">
      <xsl:with-param name="term" select="'dcterms:abstract'"/>
      <xsl:with-param name="nodes" select="mods:abstract"/>
    </xsl:call-template>
    <xsl:call-template name="values">
      <xsl:with-param name="term" select="'dcterms:tableOfContents'"/>
      <xsl:with-param name="nodes" select="mods:tableOfContents"/>
    </xsl:call-template>
    <xsl:call-template name="values">
      <xsl:with-param name="term" select="'dcterms:audience'"/>
      <xsl:with-param name="nodes" select="mods:targetAudience"/>
    </xsl:call-template>
    <xsl:variable name="owners" select="mods:note[cw:among(@type, '|ownership|acquisition|')]"/>
    <xsl:variable name="citations" select="mods:note[cw:among(@type, '|preferred citation|')]"/>
    <xsl:call-template name="values">
      <xsl:with-param name="term" select="'dc:description'"/>
      <xsl:with-param name="nodes" select="mods:note[count(. | $owners | $citations) > count($owners
          | $citations)] | mods:physicalDescription/mods:note"/>
    </xsl:call-template>
    <xsl:call-template name="values">
      <xsl:with-param name="term" select="'dcterms:provenance'"/>
      <xsl:with-param name="nodes" select="$owners"/>
    </xsl:call-template>
    <xsl:call-template name="values">
      <xsl:with-param name="term" select="'dcterms:bibliographicCitation'"/>
      <xsl:with-param name="nodes" select="$citations"/>
    </xsl:call-template>
    <xsl:call-template name="values">
      <xsl:with-param name="term" select="'dc:format'"/>
      <xsl:with-param name="nodes" select="mods:physicalDescription/mods:internetMediaType"/>
      <xsl:with-param name="neutral" select="true()"/>
    </xsl:call-template>
    <xsl:call-template name="values">
      <xsl:with-param name="term" select="'dcterms:medium'"/>
      <xsl:with-param name="nodes" select="mods:physicalDescription/mods:form"/>
    </xsl:call-template>
    <xsl:call-template name="values">
      <xsl:with-param name="term" select="'dcterms:extent'"/>
      <xsl:with-param name="nodes" select="mods:physicalDescription/mods:extent"/>
    </xsl:call-template>
    <xsl:call-template name="values">
      <xsl:with-param name="term" select="'dc:language'"/>
      <xsl:with-param name="nodes" select="mods:language/mods:languageTerm[@type = 'code' or
          not(../*[@type = 'code'])]"/>
      <xsl:with-param name="neutral" select="true()"/>
    </xsl:call-template>
    <xsl:call-template name="values">
      <xsl:with-param name="term" select="'dc:identifier'"/>
      <xsl:with-param name="nodes" select="mods:identifier[not(@invalid = 'yes')] |
          mods:location/mods:url[not(@access = 'preview')]"/>
      <xsl:with-param name="neutral" select="true()"/>
    </xsl:call-template>
  </xsl:template>

  <xsl:template match="mods:titleInfo" mode="dc">
    <xsl:variable name="term">
      <xsl:choose>
        <xsl:when test="@type and ../mods:titleInfo[not(@type)]">dcterms:alternative</xsl:when>
        <xsl:otherwise>dc:title</xsl:otherwise>
      </xsl:choose>
    </xsl:variable>
    <xsl:variable name="title"><xsl:apply-templates select="." mode="text"/></xsl:variable>
    <xsl:call-template name="value">
      <xsl:with-param name="term" select="$term"/>
      <xsl:with-param name="text" select="$title"/>
    </xsl:call-template>
  </xsl:template>

  <xsl:template match="mods:name" mode="dc">
    <xsl:variable name="roles" select="mods:role/mods:roleTerm[normalize-space()]"/>
    <xsl:variable name="makers" select="concat('|creator|cre|author|aut|artist|art|composer|cmp',
        '|photographer|pht|cartographer|ctg|')"/>
    <xsl:variable name="main" select="../mods:name[@usage = 'primary'
        or mods:role/mods:roleTerm[cw:among(cw:trimmed(.), $makers)]]"/>
    <xsl:variable name="term">
      <xsl:choose>
        <xsl:when test="count(. | $main) = count($main) or not($roles or $main)">dc:creator</xsl:when>
        <xsl:when test="$roles[cw:among(cw:trimmed(.), '|publisher|pbl|')]">dc:publisher</xsl:when>
        <xsl:otherwise>dc:contributor</xsl:otherwise>
      </xsl:choose>
    </xsl:variable>
    <xsl:variable name="name"><xsl:apply-templates select="." mode="text"/></xsl:variable>
    <xsl:call-template name="value">
      <xsl:with-param name="term" select="$term"/>
      <xsl:with-param name="text" select="$name"/>
      <xsl:with-param name="language" select="@xml:lang"/>
    </xsl:call-template>
  </xsl:template>

  <xsl:template match="mods:originInfo" mode="dc">
    <xsl:call-template name="values">
      <xsl:with-param name="term" select="'dc:publisher'"/>
      <xsl:with-param name="nodes" select="mods:publisher | mods:agent[not(mods:role) or
          */*[cw:among(., '|publisher|pbl|')]] /mods:namePart"/>
      <xsl:with-param name="neutral" select="true()"/>
    </xsl:call-template>
    <xsl:for-each select="mods:dateIssued | mods:dateCreated | mods:dateModified | mods:dateValid
        | mods:copyrightDate | mods:dateOther">
      <xsl:variable name="alike" select="../*[name() = name(current())]"/>
      <xsl:variable name="end" select="following-sibling::*[name() = name(current())]
          [@point = 'end'][current()/@point = 'start']"/>
      <xsl:variable name="term">
        <xsl:choose>
          <xsl:when test="self::mods:dateIssued">dcterms:issued</xsl:when>
          <xsl:when test="self::mods:dateCreated">dcterms:created</xsl:when>
          <xsl:when test="self::mods:dateModified">dcterms:modified</xsl:when>
          <xsl:when test="self::mods:dateValid">dcterms:valid</xsl:when>
          <xsl:when test="self::mods:copyrightDate">dcterms:dateCopyrighted</xsl:when>
          <xsl:otherwise>dc:date</xsl:otherwise>
        </xsl:choose>
      </xsl:variable>
      <xsl:if test="not(@point = 'end' and $alike/@point = 'start')">
        <xsl:call-template name="value">
          <xsl:with-param name="term" select="$term"/>
          <xsl:with-param name="text" select="cw:span(self::*[not(@point = 'end')], $end |
              self::*[@point = 'end'])"/>
          <xsl:with-param name="language" select="''"/>
        </xsl:call-template>
      </xsl:if>
    </xsl:for-each>
  </xsl:template>

  <xsl:template match="mods:subject" mode="dc">
    <xsl:variable name="topics" select="mods:topic | mods:name | mods:titleInfo | mods:occupation
        | mods:genre"/>
    <xsl:variable name="parts" select="($topics | mods:geographic | mods:temporal)[normalize-space()]"/>
    <!-- Parts with authorities of their own, and plain lists of one kind, are not one heading. -->
    <xsl:variable name="is-heading" select="@authority or @valueURI
        or (not(*/@authority | */@valueURI) and $parts[name() != name($parts)])"/>
    <xsl:choose>
      <xsl:when test="$is-heading">
        <xsl:variable name="heading">
          <xsl:for-each select="$parts[$topics]">
            <xsl:if test="position() > 1">--</xsl:if>
            <xsl:apply-templates select="." mode="text"/>
          </xsl:for-each>
        </xsl:variable>
        <xsl:call-template name="value">
          <xsl:with-param name="term" select="'dc:subject'"/>
          <xsl:with-param name="text" select="$heading"/>
        </xsl:call-template>
        <xsl:call-template name="value">
          <xsl:with-param name="term" select="'dcterms:spatial'"/>
          <xsl:with-param name="text" select="cw:joined(mods:geographic, '--')"/>
        </xsl:call-template>
      </xsl:when>
      <xsl:otherwise>
        <xsl:for-each select="$topics">
          <xsl:variable name="topic"><xsl:apply-templates select="." mode="text"/></xsl:variable>
          <xsl:call-template name="value">
            <xsl:with-param name="term" select="'dc:subject'"/>
            <xsl:with-param name="text" select="$topic"/>
          </xsl:call-template>
        </xsl:for-each>
        <xsl:call-template name="values">
          <xsl:with-param name="term" select="'dcterms:spatial'"/>
          <xsl:with-param name="nodes" select="mods:geographic"/>
        </xsl:call-template>
      </xsl:otherwise>
    </xsl:choose>
    <xsl:for-each select="mods:hierarchicalGeographic">
      <xsl:call-template name="value">
        <xsl:with-param name="term" select="'dcterms:spatial'"/>
        <xsl:with-param name="text" select="cw:joined(*, '--')"/>
      </xsl:call-template>
    </xsl:for-each>
    <xsl:call-template name="values">
      <xsl:with-param name="term" select="'dcterms:spatial'"/>
      <xsl:with-param name="nodes" select="mods:cartographics/mods:coordinates"/>
      <xsl:with-param name="neutral" select="true()"/>
    </xsl:call-template>
    <xsl:call-template name="values">
      <xsl:with-param name="term" select="'dcterms:temporal'"/>
      <xsl:with-param name="nodes" select="mods:temporal[not(@point)]"/>
    </xsl:call-template>
    <xsl:call-template name="value">
      <xsl:with-param name="term" select="'dcterms:temporal'"/>
      <xsl:with-param name="text" select="cw:span(mods:temporal[@point = 'start'],
          mods:temporal[@point = 'end'])"/>
    </xsl:call-template>
  </xsl:template>

  <!-- In the words of the DCMI Type Vocabulary, where it has any. -->
  <xsl:template match="mods:typeOfResource" mode="dc">
    <xsl:variable name="kind" select="cw:lower(.)"/>
    <xsl:variable name="type">
      <xsl:choose>
        <xsl:when test="$kind = 'text' or $kind = 'notated music'">Text</xsl:when>
        <xsl:when test="$kind = 'still image' or $kind = 'cartographic'">StillImage</xsl:when>
        <xsl:when test="$kind = 'moving image'">MovingImage</xsl:when>
        <xsl:when test="starts-with($kind, 'sound recording')">Sound</xsl:when>
        <xsl:when test="$kind = 'three dimensional object'">PhysicalObject</xsl:when>
        <xsl:when test="$kind = 'software, multimedia'">Software</xsl:when>
        <xsl:otherwise><xsl:value-of select="."/></xsl:otherwise>
      </xsl:choose>
    </xsl:variable>
    <xsl:call-template name="value">
      <xsl:with-param name="term" select="'dc:type'"/>
      <xsl:with-param name="text" select="$type"/>
      <xsl:with-param name="language" select="''"/>
    </xsl:call-template>
    <xsl:if test="@collection = 'yes'"><dc:type>Collection</dc:type></xsl:if>
  </xsl:template>

  <xsl:template match="mods:relatedItem" mode="dc">
    <xsl:variable name="term">
      <xsl:choose>
        <xsl:when test="@type = 'host' or @type = 'series'">dcterms:isPartOf</xsl:when>
        <xsl:when test="@type = 'constituent'">dcterms:hasPart</xsl:when>
        <xsl:when test="@type = 'original'">dc:source</xsl:when>
        <xsl:when test="@type = 'otherFormat'">dcterms:hasFormat</xsl:when>
        <xsl:when test="@type = 'otherVersion'">dcterms:hasVersion</xsl:when>
        <xsl:when test="@type = 'preceding'">dcterms:replaces</xsl:when>
        <xsl:when test="@type = 'succeeding'">dcterms:isReplacedBy</xsl:when>
        <xsl:when test="@type = 'isReferencedBy' or @type = 'references'">
          <xsl:value-of select="concat('dcterms:', @type)"/>
        </xsl:when>
        <xsl:otherwise>dc:relation</xsl:otherwise>
      </xsl:choose>
    </xsl:variable>
    <xsl:variable name="title">
      <xsl:apply-templates select="mods:titleInfo[1]" mode="text"/>
      <xsl:value-of select="(@xlink:href | mods:identifier | mods:location/mods:url)
          [not(current()/mods:titleInfo)]"/>
    </xsl:variable>
    <xsl:call-template name="value">
      <xsl:with-param name="term" select="$term"/>
      <xsl:with-param name="text" select="$title"/>
    </xsl:call-template>
  </xsl:template>

  <xsl:template match="mods:accessCondition" mode="dc">
    <xsl:variable name="term">
      <xsl:choose>
        <xsl:when test="starts-with(cw:lower(@type), 'restriction')">dcterms:accessRights</xsl:when>
        <xsl:otherwise>dc:rights</xsl:otherwise>
      </xsl:choose>
    </xsl:variable>
    <xsl:call-template name="value">
      <xsl:with-param name="term" select="$term"/>
    </xsl:call-template>
    <xsl:call-template name="values">
      <xsl:with-param name="term" select="$term"/>
      <xsl:with-param name="nodes" select="@xlink:href[cw:is-link(.)]"/>
      <xsl:with-param name="neutral" select="true()"/>
    </xsl:call-template>
  </xsl:template>

  <xsl:template match="*" mode="text"><xsl:value-of select="normalize-space()"/></xsl:template>

  <xsl:template match="mods:titleInfo" mode="text">
    <xsl:variable name="article" select="normalize-space(mods:nonSort)"/>
    <xsl:value-of select="$article"/>
    <xsl:if test='not(contains("&apos;’-", substring($article, string-length($article))))'>
      <xsl:text> </xsl:text>
    </xsl:if>
    <xsl:value-of select="normalize-space(mods:title)"/>
    <xsl:for-each select="mods:subTitle[normalize-space()]">
      <xsl:value-of select="concat(': ', normalize-space())"/>
    </xsl:for-each>
    <xsl:for-each select="(mods:partNumber | mods:partName)[normalize-space()]">
      <xsl:value-of select="concat('. ', normalize-space())"/>
    </xsl:for-each>
  </xsl:template>

  <!-- "Family, Given, title, dates" for a person, and "Body. Department" for an organisation. -->
  <xsl:template match="mods:name" mode="text">
    <xsl:variable name="parts" select="mods:namePart[normalize-space()]"/>
    <xsl:variable name="is-body" select="@type = 'corporate' or @type = 'conference'"/>
    <xsl:for-each select="$parts">
      <xsl:sort data-type="number" select="(@type = 'given') + 2 * (@type = 'termsOfAddress')
          + 3 * (@type = 'date')"/>
      <xsl:choose>
        <xsl:when test="position() = 1"/>
        <xsl:when test="@type = 'given' and preceding-sibling::*/@type = 'given'">
          <xsl:text> </xsl:text>
        </xsl:when>
        <xsl:when test="$is-body and not(@type)">. </xsl:when>
        <xsl:otherwise>, </xsl:otherwise>
      </xsl:choose>
      <xsl:variable name="part" select="cw:trimmed(.)"/>
      <xsl:variable name="stop" select="$is-body and position() != last()
          and substring($part, string-length($part)) = '.'"/>
      <xsl:value-of select="substring($part, 1, string-length($part) - $stop)"/>
    </xsl:for-each>
    <xsl:value-of select="mods:displayForm[not($parts)]"/>
  </xsl:template>
</xsl:stylesheet>
