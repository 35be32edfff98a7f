"""`[peers]`: the nodes that searches and identifiers are forwarded to."""

from preserve.actions.settings.section import Section


class PeerSettings(Section, frozen=True):
    pass
