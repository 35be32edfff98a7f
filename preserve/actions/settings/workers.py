"""`[workers]`: the broker through which `--distributed` reaches `preserve worker`."""

import re

from preserve.actions.settings.section import Seconds, Section


class WorkerSettings(Section, frozen=True):
    """`patience` is how long a command waits for a broker or a worker that has gone."""

    broker: str
    queue: str = "preserve"
    patience: Seconds = 600

    def __post_init__(self) -> None:
        if not re.fullmatch(r"amqps?://[^\s;]+", self.broker):
            raise ValueError(
                '"broker" must be an address such as "amqp://USER:PASSWORD@HOST/VHOST"'
            )
        if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,99}", self.queue):
            raise ValueError('"queue" must be a name in letters, digits, dots and hyphens')
