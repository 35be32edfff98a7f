"""What one running server holds: its archive, settings, accounts and sessions."""

from urllib.parse import quote, urlencode, urlsplit

from preserve.access.preview_service import PreviewService
from preserve.access.viewers.service import ViewerService
from preserve.api.archive import Archive
from preserve.config.sections import WebSettings
from preserve.exchange.peers.forwarding import open_node
from preserve.preservation.recovery import open_log_even_if_absent
from preserve.web.auth.accounts import Accounts
from preserve.web.auth.sessions import Sessions
from preserve.web.services.tasks.service import Tasks


class Site:
    """One server's state. `base` is the sub-path that it is served under, with no final slash."""

    def __init__(self, archive: Archive, settings: WebSettings) -> None:
        self.archive = archive
        self.storage = archive._storage
        self.settings = settings
        self.follow_identity()
        self.sessions = Sessions()
        self.previews = PreviewService(self.storage)
        self.viewers = ViewerService(self.storage, self.previews)
        self.node = open_node()
        address = urlsplit(settings.url)
        self.base = address.path.rstrip("/")
        self.host = address.hostname
        self.is_secure = address.scheme == "https"
        usual_port = ":443" if self.is_secure else ":80"
        netloc = address.netloc.lower().removesuffix(usual_port)
        self.origin = f"{address.scheme}://{netloc}" if settings.url else ""

    def follow_identity(self) -> None:
        """Find what is kept under the archive's id, which detaching or recovering changes."""
        self.accounts = Accounts(open_log_even_if_absent(self.storage).identity.id)
        self.tasks = Tasks(self.archive)

    def link(self, path: str, /, **query: object) -> str:
        """Return the address of one of our pages.

        Empty parameters are left out, and lists repeat.
        """
        given = {name: value for name, value in query.items() if value not in (None, "")}
        search = given and urlencode(given, doseq=True)
        address = f"{self.base}/{quote(path.lstrip('/'), safe='/:')}"
        return f"{address}?{search}" if search else address
