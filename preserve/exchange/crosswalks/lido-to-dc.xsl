<?xml version="1.0" encoding="UTF-8"?>
<!-- A LIDO record as qualified Dublin Core. -->
<xsl:stylesheet version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform"
    xmlns:dc="http://purl.org/dc/elements/1.1/" xmlns:dcterms="http://purl.org/dc/terms/"
    xmlns:lido="http://www.lido-schema.org" xmlns:cw="preserve:crosswalks"
    xmlns:func="http://exslt.org/functions" extension-element-prefixes="func"
    exclude-result-prefixes="lido cw">
  <xsl:import href="preserve:values"/>

  <xsl:variable name="version" select="'1.0'"/>
  <xsl:variable name="reads" select="'http://www.lido-schema.org'"/>

  <xsl:template match="/">
    <qualifieddc><xsl:apply-templates select="(//lido:lido)[1]" mode="dc"/></qualifieddc>
  </xsl:template>

  <xsl:template match="lido:lido" mode="dc">
    <xsl:apply-templates select="lido:descriptiveMetadata" mode="dc"/>
    <xsl:variable name="admin" select="lido:administrativeMetadata"/>
    <xsl:variable name="record" select="$admin/lido:recordWrap"/>
    <xsl:variable name="rights" select="$admin/lido:rightsWorkWrap/lido:rightsWorkSet"/>
    <xsl:call-template name="values">
      <xsl:with-param name="term" select="'dc:identifier'"/>
      <xsl:with-param name="nodes" select="lido:lidoRecID | lido:objectPublishedID |
          $record/lido:recordInfoSet/lido:recordInfoLink"/>
      <xsl:with-param name="neutral" select="true()"/>
    </xsl:call-template>
    <xsl:call-template name="values">
      <xsl:with-param name="term" select="'dc:source'"/>
      <xsl:with-param name="nodes"
          select="$record/lido:recordSource[1]/lido:legalBodyName[1]/lido:appellationValue[1]"/>
      <xsl:with-param name="neutral" select="true()"/>
    </xsl:call-template>
    <xsl:call-template name="values">
      <xsl:with-param name="term" select="'dc:rights'"/>
      <xsl:with-param name="nodes" select="$rights/lido:rightsType/lido:term |
          $rights/lido:creditLine"/>
    </xsl:call-template>
    <xsl:call-template name="values">
      <xsl:with-param name="term" select="'dc:rights'"/>
      <xsl:with-param name="nodes" select="$rights/lido:rightsType/lido:conceptID[cw:is-link(.)] |
          $admin/lido:resourceWrap/lido:resourceSet[1]
          /lido:rightsResource/lido:rightsType/lido:conceptID[cw:is-link(.)]"/>
      <xsl:with-param name="neutral" select="true()"/>
    </xsl:call-template>
    <xsl:call-template name="values">
      <xsl:with-param name="term" select="'dcterms:rightsHolder'"/>
      <xsl:with-param name="nodes"
          select="$rights/lido:rightsHolder/lido:legalBodyName[1]/lido:appellationValue[1]"/>
      <xsl:with-param name="neutral" select="true()"/>
    </xsl:call-template>
  </xsl:template>

  <xsl:template match="lido:descriptiveMetadata" mode="dc">
    <xsl:variable name="object" select="lido:objectIdentificationWrap"/>
    <xsl:variable name="titles" select="$object/lido:titleWrap/lido:titleSet/lido:appellationValue"/>
    <xsl:variable name="others" select="$titles[cw:is-alternative(.)]"/>
    <xsl:variable name="main" select="$titles[not(cw:is-alternative(.))]"/>
    <xsl:call-template name="values">
      <xsl:with-param name="term" select="'dc:title'"/>
      <xsl:with-param name="nodes" select="$main | $others[not($main)]"/>
    </xsl:call-template>
    <xsl:call-template name="values">
      <xsl:with-param name="term" select="'dcterms:alternative'"/>
      <xsl:with-param name="nodes" select="$others[$main]"/>
    </xsl:call-template>
    <xsl:apply-templates select="lido:eventWrap/lido:eventSet/lido:event" mode="dc"/>
    <xsl:apply-templates mode="concept" select="lido:objectClassificationWrap/*/lido:objectWorkType
        | lido:objectClassificationWrap/*/lido:classification[not(@lido:type = 'europeana:type'
            or @lido:type = 'europeana:project' or @lido:type = 'language')]">
      <xsl:with-param name="term" select="'dc:type'"/>
    </xsl:apply-templates>
    <xsl:call-template name="values">
      <xsl:with-param name="term" select="'dc:language'"/>
      <xsl:with-param name="nodes"
          select="lido:objectClassificationWrap/*/lido:classification[@lido:type =
          'language']/lido:term"/>
      <xsl:with-param name="neutral" select="true()"/>
    </xsl:call-template>
    <xsl:call-template name="values">
      <xsl:with-param name="term" select="'dc:description'"/>
      <xsl:with-param name="nodes"
          select="$object/lido:objectDescriptionWrap/*/lido:descriptiveNoteValue |
          $object/lido:inscriptionsWrap/*/lido:inscriptionTranscription"/>
    </xsl:call-template>
    <xsl:apply-templates select="$object/lido:objectMeasurementsWrap/*" mode="extent"/>
    <xsl:variable name="repository" select="$object/lido:repositoryWrap/lido:repositorySet"/>
    <xsl:call-template name="values">
      <xsl:with-param name="term" select="'dc:identifier'"/>
      <xsl:with-param name="nodes" select="$repository/lido:workID"/>
      <xsl:with-param name="neutral" select="true()"/>
    </xsl:call-template>
    <xsl:call-template name="values">
      <xsl:with-param name="term" select="'dcterms:provenance'"/>
      <xsl:with-param name="nodes"
          select="$repository/lido:repositoryName/lido:legalBodyName[1]/lido:appellationValue"/>
    </xsl:call-template>
    <xsl:apply-templates select="lido:objectRelationWrap/*/lido:subjectSet" mode="dc"/>
    <xsl:apply-templates select="lido:objectRelationWrap/*/lido:relatedWorkSet" mode="dc"/>
  </xsl:template>

  <!-- Only the making of an object says who created it, when and of what. -->
  <xsl:template match="lido:event" mode="dc">
    <xsl:variable name="kinds" select="lido:eventType/lido:term | lido:eventType/lido:conceptID"/>
    <xsl:variable name="made" select="$kinds[contains(., 'lido00007') or contains(., 'lido00012')
        or contains(., 'lido00224') or cw:among(., '|production|creation|create|designing|design|')
        or cw:among(., '|herstellung|entwurf|création|produzione|creazione|producción|creación|')
        or cw:among(., '|vervaardiging|valmistus|tillverkning|')]"/>
    <xsl:variable name="published"
        select="$kinds[contains(., 'lido00228') or cw:among(., '|publication|publikation|')]"/>
    <xsl:variable name="found"
        select="$kinds[cw:among(., '|finding|find|excavation|collecting|fund|ausgrabung|')]"/>
    <xsl:choose>
      <xsl:when test="$made">
        <xsl:apply-templates select="lido:eventActor" mode="name">
          <xsl:with-param name="term" select="'dc:creator'"/>
        </xsl:apply-templates>
        <xsl:apply-templates select="lido:eventDate" mode="date">
          <xsl:with-param name="term" select="'dcterms:created'"/>
        </xsl:apply-templates>
        <xsl:apply-templates select="lido:periodName" mode="concept">
          <xsl:with-param name="term" select="'dcterms:temporal'"/>
        </xsl:apply-templates>
        <xsl:apply-templates select="lido:culture" mode="concept">
          <xsl:with-param name="term" select="'dc:coverage'"/>
        </xsl:apply-templates>
        <xsl:apply-templates select="lido:eventMaterialsTech/*/lido:termMaterialsTech" mode="concept">
          <xsl:with-param name="term" select="'dcterms:medium'"/>
        </xsl:apply-templates>
        <xsl:call-template name="values">
          <xsl:with-param name="term" select="'dcterms:medium'"/>
          <xsl:with-param name="nodes"
              select="lido:eventMaterialsTech[not(*/lido:termMaterialsTech)]
              /lido:displayMaterialsTech"/>
        </xsl:call-template>
      </xsl:when>
      <xsl:when test="$published">
        <xsl:apply-templates select="lido:eventActor" mode="name">
          <xsl:with-param name="term" select="'dc:publisher'"/>
        </xsl:apply-templates>
        <xsl:apply-templates select="lido:eventDate" mode="date">
          <xsl:with-param name="term" select="'dcterms:issued'"/>
        </xsl:apply-templates>
      </xsl:when>
      <xsl:otherwise>
        <xsl:variable name="facts" select="lido:eventActor/*/lido:actor/lido:nameActorSet[1]/*[1]
            | lido:eventActor[not(*/lido:actor)]/lido:displayActorInRole[1]
            | lido:eventPlace/lido:place/lido:namePlaceSet[1]/*[1]
            | lido:eventPlace[not(lido:place)]/lido:displayPlace[1]"/>
        <xsl:variable name="date" select="cw:date(lido:eventDate)"/>
        <xsl:if test="$facts or $date">
          <xsl:call-template name="value">
            <xsl:with-param name="term" select="'dcterms:provenance'"/>
            <xsl:with-param name="text" select="cw:trimmed(concat(lido:eventType/lido:term,
                substring(': ', 1, 2 * boolean(lido:eventType/lido:term)), $date, substring(', ', 1,
                2 * boolean($date)), cw:joined($facts, ', ')))"/>
          </xsl:call-template>
        </xsl:if>
      </xsl:otherwise>
    </xsl:choose>
    <xsl:apply-templates select="lido:eventPlace[$made or $found]" mode="place"/>
  </xsl:template>

  <xsl:template match="lido:subjectSet" mode="dc">
    <xsl:call-template name="values">
      <xsl:with-param name="term" select="'dc:subject'"/>
      <xsl:with-param name="nodes" select="lido:displaySubject[not(../lido:subject/*)] |
          */lido:subjectEvent/lido:displayEvent | */lido:subjectObject/lido:displayObject"/>
    </xsl:call-template>
    <xsl:apply-templates select="*/lido:subjectConcept" mode="concept">
      <xsl:with-param name="term" select="'dc:subject'"/>
    </xsl:apply-templates>
    <xsl:apply-templates select="*/lido:subjectActor" mode="name">
      <xsl:with-param name="term" select="'dc:subject'"/>
    </xsl:apply-templates>
    <xsl:apply-templates select="*/lido:subjectDate" mode="date">
      <xsl:with-param name="term" select="'dcterms:temporal'"/>
    </xsl:apply-templates>
    <xsl:apply-templates select="*/lido:subjectPlace" mode="place"/>
  </xsl:template>

  <xsl:template match="lido:relatedWorkSet" mode="dc">
    <xsl:variable name="term">
      <xsl:choose>
        <xsl:when test="*/lido:term[cw:among(., '|part of|is part of|')]">dcterms:isPartOf</xsl:when>
        <xsl:when test="*/lido:term[cw:among(., '|has part|')]">dcterms:hasPart</xsl:when>
        <xsl:otherwise>dc:relation</xsl:otherwise>
      </xsl:choose>
    </xsl:variable>
    <xsl:call-template name="values">
      <xsl:with-param name="term" select="$term"/>
      <xsl:with-param name="nodes" select="(*/lido:displayObject |
          */lido:object/*)[normalize-space()][1]"/>
      <xsl:with-param name="neutral" select="true()"/>
    </xsl:call-template>
  </xsl:template>

  <xsl:template match="*" mode="concept">
    <xsl:param name="term"/>
    <xsl:for-each select="lido:term[not(@lido:addedSearchTerm = 'yes')]">
      <xsl:call-template name="value">
        <xsl:with-param name="term" select="$term"/>
        <xsl:with-param name="references" select="../lido:conceptID"/>
      </xsl:call-template>
    </xsl:for-each>
  </xsl:template>

  <!-- The preferred name, then the years of birth and death. -->
  <xsl:template match="*" mode="name">
    <xsl:param name="term"/>
    <xsl:variable name="actor" select="lido:actor | lido:actorInRole/lido:actor"/>
    <xsl:variable name="names" select="$actor/lido:nameActorSet/lido:appellationValue"/>
    <xsl:variable name="life" select="$actor/lido:vitalDatesActor"/>
    <xsl:variable name="name">
      <xsl:value-of select="cw:preferred($names | (lido:displayActor | lido:displayActorInRole)[not($names)])"/>
      <xsl:if test="$names and normalize-space($life)">
        <xsl:value-of select="concat(', ', cw:year($life/lido:earliestDate), '-',
            cw:year($life/lido:latestDate))"/>
      </xsl:if>
    </xsl:variable>
    <xsl:call-template name="value">
      <xsl:with-param name="term" select="$term"/>
      <xsl:with-param name="text" select="$name"/>
      <xsl:with-param name="language" select="''"/>
      <xsl:with-param name="references" select="$actor/lido:actorID"/>
    </xsl:call-template>
  </xsl:template>

  <xsl:template match="*" mode="place">
    <xsl:variable name="names" select="lido:place/lido:namePlaceSet/lido:appellationValue"/>
    <xsl:variable name="name">
      <xsl:value-of select="cw:preferred($names | lido:displayPlace[not($names)])"/>
      <xsl:for-each select="lido:place[$names]//lido:partOfPlace[lido:namePlaceSet]">
        <xsl:value-of select="concat(', ', cw:preferred(lido:namePlaceSet/lido:appellationValue))"/>
      </xsl:for-each>
    </xsl:variable>
    <xsl:call-template name="value">
      <xsl:with-param name="term" select="'dcterms:spatial'"/>
      <xsl:with-param name="text" select="$name"/>
      <xsl:with-param name="references" select="lido:place/lido:placeID"/>
    </xsl:call-template>
  </xsl:template>

  <xsl:template match="*" mode="date">
    <xsl:param name="term"/>
    <xsl:call-template name="value">
      <xsl:with-param name="term" select="$term"/>
      <xsl:with-param name="text" select="cw:date(.)"/>
      <xsl:with-param name="language" select="''"/>
    </xsl:call-template>
  </xsl:template>

  <xsl:template match="*" mode="extent">
    <xsl:call-template name="values">
      <xsl:with-param name="term" select="'dcterms:extent'"/>
      <xsl:with-param name="nodes" select="lido:displayObjectMeasurements"/>
    </xsl:call-template>
    <xsl:for-each select="self::*[not(lido:displayObjectMeasurements)]/*/lido:measurementsSet">
      <xsl:call-template name="value">
        <xsl:with-param name="term" select="'dcterms:extent'"/>
        <xsl:with-param name="text" select="concat(lido:measurementType, ' ', lido:measurementValue,
            ' ', lido:measurementUnit)"/>
      </xsl:call-template>
    </xsl:for-each>
  </xsl:template>

  <func:function name="cw:is-alternative">
    <xsl:param name="name"/>
    <func:result select="cw:among($name/@lido:pref, '|alternate|alternative|')
        or cw:among($name/../@lido:type, '|alternate|alternative|alternative title|')"/>
  </func:function>

  <func:function name="cw:preferred">
    <xsl:param name="names"/>
    <xsl:variable name="marked" select="$names[@lido:pref = 'preferred']"/>
    <func:result select="normalize-space($marked | $names[not($marked)])"/>
  </func:function>

  <!-- The dates that can be sorted, or else those that were written for display. -->
  <func:function name="cw:date">
    <xsl:param name="set"/>
    <xsl:variable name="span" select="cw:span($set/*/lido:earliestDate, $set/*/lido:latestDate)"/>
    <func:result select="concat($span, normalize-space($set[not($span)]/lido:displayDate))"/>
  </func:function>

  <func:function name="cw:year">
    <xsl:param name="date"/>
    <xsl:variable name="text" select="concat(normalize-space($date), '-')"/>
    <xsl:choose>
      <xsl:when test="starts-with($text, '-') and $text != '-'">
        <func:result select="concat(number(substring-before(substring($text, 2), '-')), ' B.C.')"/>
      </xsl:when>
      <xsl:otherwise><func:result select="substring-before($text, '-')"/></xsl:otherwise>
    </xsl:choose>
  </func:function>
</xsl:stylesheet>
