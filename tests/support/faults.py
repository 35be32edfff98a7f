"""Storage that fails, or stops dead, at a chosen write."""

from preserve import StorageError
from preserve.storage.disk import DiskStorage


class Stopped(BaseException):
    """The process is taken to have died: nothing catches this, and nothing more is written."""


class FaultyStorage(DiskStorage):
    """At write number `at`, before or after it takes effect, fails once or stops for good."""

    def __init__(self, folder, at, *, after, stop):
        super().__init__(folder)
        self.left = at
        self.after = after
        self.stop = stop

    @property
    def struck(self):
        return self.left < 0

    def beside(self, folder):
        """Another folder, whose writes count towards the same fault."""
        other = FaultyStorage(folder, 0, after=self.after, stop=self.stop)
        other._step = self._step
        return other

    def _step(self, write, *arguments):
        if self.struck and self.stop:
            raise Stopped
        self.left -= 1
        if self.left != -1:
            return write(*arguments)
        if self.after:
            write(*arguments)
        raise Stopped if self.stop else StorageError("The connection was lost.")

    def write(self, *arguments):
        return self._step(super().write, *arguments)

    def link(self, *arguments):
        return self._step(super().link, *arguments)

    def flush(self, *arguments):
        return self._step(super().flush, *arguments)

    def publish(self, *arguments):
        return self._step(super().publish, *arguments)

    def replace(self, *arguments):
        return self._step(super().replace, *arguments)

    def delete(self, *arguments):
        return self._step(super().delete, *arguments)


class Interrupted(DiskStorage):
    """Lets something else happen just before its first try at a log entry."""

    def __init__(self, folder, meanwhile):
        super().__init__(folder)
        self.meanwhile = [meanwhile]

    def publish(self, name, content):
        if name.startswith("log/") and self.meanwhile:
            self.meanwhile.pop()()
        super().publish(name, content)


def through(archive, storage):
    """The same archive, reached through other storage."""
    other = type(archive)(archive.location)
    other._storage = storage
    return other
