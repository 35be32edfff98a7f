"""The methods of `Archive` that harvest other repositories."""

from preserve.api.access import Located


class Harvesting(Located):
    pass
