"""One of `[datasets.NAME]`: what records may be linked to."""

from preserve.actions.settings.section import Section


class DatasetSettings(Section, frozen=True):
    pass
