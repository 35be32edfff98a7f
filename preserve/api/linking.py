"""The methods of `Archive` that make and check links."""

from preserve.api.access import Located


class Linking(Located):
    pass
