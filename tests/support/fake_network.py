"""A resolver and a transport that answer from tables, so that no address is ever contacted."""

import httpx2

from preserve.system.http.link_checker import LinkChecker

PUBLIC = "93.184.216.34"


def redirect(location, status=302):
    return httpx2.Response(status, headers={"Location": location})


class MadeUpWeb:
    """`pages` maps "host/path" to a response, or a list given in turn. Any other page is 404."""

    def __init__(self, pages):
        self.pages = pages
        self.names = {}
        self.requests, self.asked, self.waits = [], [], []
        self.transport = httpx2.MockTransport(self._answer)

    def resolve(self, host):
        found = self.names.get(host, [PUBLIC])
        if isinstance(found, Exception):
            raise found
        return found

    def checker(self, **options):
        made_up = {"resolver": self.resolve, "transport": self.transport}
        return LinkChecker(**made_up | options, sleep=self.waits.append)

    def _answer(self, request):
        page = request.headers["host"] + request.url.path
        self.requests.append(request)
        self.asked.append(page)
        found = self.pages.get(page, httpx2.Response(404))
        return found.pop(0) if isinstance(found, list) else found
