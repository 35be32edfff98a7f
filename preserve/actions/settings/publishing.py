"""`[publishing]`: what harvesters and aggregators are told."""

from preserve.actions.settings.section import Section


class PublishingSettings(Section, frozen=True):
    pass
