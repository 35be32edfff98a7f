"""The methods of `Archive` that review links."""

from preserve.api.access import Located


class Reviewing(Located):
    pass
