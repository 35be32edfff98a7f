"""`[linking]`: what a dictionary's link rules may not name, since it is code or a file."""

from preserve.actions.settings.section import Section


class LinkingSettings(Section, frozen=True):
    """`names_model` is the hub name or the folder of the model that finds names in text."""

    names_model: str = ""
