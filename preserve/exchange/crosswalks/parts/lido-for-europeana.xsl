<?xml version="1.0" encoding="UTF-8"?>
<!-- What ESE and EDM both need to know about a LIDO record. -->
<xsl:stylesheet version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform"
    xmlns:dcterms="http://purl.org/dc/terms/" xmlns:lido="http://www.lido-schema.org"
    xmlns:exsl="http://exslt.org/common" xmlns:str="http://exslt.org/strings"
    xmlns:func="http://exslt.org/functions" xmlns:cw="preserve:crosswalks"
    extension-element-prefixes="func">
  <xsl:import href="preserve:lido-to-dc"/>

  <!-- Who delivers to Europeana. -->
  <xsl:param name="provider" select="$data-provider"/>
  <!-- The organisation that the record is from. -->
  <xsl:param name="data-provider" select="normalize-space(
      ($named-source | $admin/lido:recordWrap/lido:recordSource[not($named-source)])
      /lido:legalBodyName/lido:appellationValue)"/>
  <!-- These two apply only where the record does not say. -->
  <xsl:param name="rights" select="'http://rightsstatements.org/vocab/CNE/1.0/'"/>
  <xsl:param name="type" select="'IMAGE'"/>

  <xsl:variable name="lido" select="(//lido:lido)[1]"/>
  <xsl:variable name="admin" select="$lido/lido:administrativeMetadata"/>
  <xsl:variable name="named-source"
      select="$admin/lido:recordWrap/lido:recordSource[@lido:type = 'europeana:dataProvider']"/>
  <xsl:variable name="links" select="$admin/lido:resourceWrap/lido:resourceSet/*/lido:linkResource
      [cw:is-link(.)][not(cw:among(@lido:formatResource, '|json|xml|application/json|'))]"/>
  <xsl:variable name="previews" select="$links[cw:is-preview(.)]"/>
  <!-- Of each resource, the first representation that is not a preview. -->
  <xsl:variable name="views" select="$links[not(cw:is-preview(.))][not(
      ../preceding-sibling::*/lido:linkResource[. = $links][not(cw:is-preview(.))])]"/>
  <xsl:variable name="preview" select="cw:uri($previews | $views[not($previews)])"/>
  <xsl:variable name="shown-by" select="cw:uri($views)"/>
  <xsl:variable name="shown-at"
      select="cw:uri($admin/lido:recordWrap/lido:recordInfoSet/lido:recordInfoLink[cw:is-link(.)])"/>
  <xsl:variable name="statement"
      select="cw:statement(($views | $previews[not($views)])[1]/../..)"/>

  <xsl:variable name="kind">
    <xsl:variable name="stated" select="$lido//lido:classification[@lido:type = 'europeana:type']
        /lido:term[cw:among(., '|text|image|sound|video|3d|')]"/>
    <xsl:variable name="format" select="cw:lower($views[1]/@lido:formatResource)"/>
    <xsl:choose>
      <xsl:when test="$stated">
        <xsl:value-of select="translate(cw:lower($stated), 'adegimnostuvx', 'ADEGIMNOSTUVX')"/>
      </xsl:when>
      <xsl:when test="starts-with($format, 'audio/')">SOUND</xsl:when>
      <xsl:when test="starts-with($format, 'video/')">VIDEO</xsl:when>
      <xsl:when test="starts-with($format, 'model/')">3D</xsl:when>
      <xsl:when test="contains($format, 'pdf')">TEXT</xsl:when>
      <xsl:otherwise><xsl:value-of select="$type"/></xsl:otherwise>
    </xsl:choose>
  </xsl:variable>

  <xsl:variable name="described"><xsl:apply-templates select="$lido" mode="dc"/></xsl:variable>
  <!-- Each value once, and without the one term that Europeana does not take. -->
  <xsl:variable name="values" select="exsl:node-set($described)/*[not(self::dcterms:rightsHolder)]
      [not(cw:is-repeated(.))]"/>

  <xsl:template name="require-what-europeana-does">
    <xsl:if test="not($shown-by or $shown-at)">
      <xsl:message terminate="yes">it has no link to the object or to a page about it</xsl:message>
    </xsl:if>
    <xsl:if test="not($data-provider)">
      <xsl:message terminate="yes">it names no source, so give data-provider=NAME</xsl:message>
    </xsl:if>
    <xsl:if test="not(contains('|TEXT|IMAGE|SOUND|VIDEO|3D|', concat('|', $kind, '|')))">
      <xsl:message terminate="yes">type must be TEXT, IMAGE, SOUND, VIDEO or 3D</xsl:message>
    </xsl:if>
  </xsl:template>

  <func:function name="cw:is-repeated">
    <xsl:param name="value"/>
    <func:result select="boolean($value/preceding-sibling::*[name() = name($value)][. = $value]
        [string(@xml:lang) = string($value/@xml:lang)][string(@ref) = string($value/@ref)])"/>
  </func:function>

  <func:function name="cw:is-preview">
    <xsl:param name="link"/>
    <xsl:variable name="role" select="cw:lower($link/../@lido:type)"/>
    <func:result select="contains($role, 'thumb') or contains($role, 'preview')
        or contains($role, 'lido00451')"/>
  </func:function>

  <func:function name="cw:uri">
    <xsl:param name="link"/>
    <func:result select="cw:joined(str:tokenize(normalize-space($link), ' '), '%20')"/>
  </func:function>

  <!-- The rights in one resource. Those in the record or in the object are another matter. -->
  <func:function name="cw:statement">
    <xsl:param name="resource"/>
    <xsl:variable name="stated" select="$resource/lido:rightsResource/lido:rightsType/*
        [cw:is-link(.)][contains(., 'creativecommons.org/') or contains(., 'rightsstatements.org/')]"/>
    <func:result select="concat(cw:uri($stated), substring($rights, 1 div not($stated)))"/>
  </func:function>
</xsl:stylesheet>
