"""The steps that transform, validate, enrich and check each harvested record."""
