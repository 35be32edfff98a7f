"""The stand-in's side of the iRODS protocol: framing, TLS and signing in, on loopback."""

import base64
import contextlib
import hashlib
import json
import os
import re
import socket
import struct
import threading
from html import escape
from xml.etree import ElementTree

from irods.api_number import api_number

_CALLS = {number: re.sub(r"_AP?N$", "", name).lower() for name, number in api_number.items()}


class Refuse(Exception):
    """Answer with this iRODS error code, and perhaps a message."""

    def __init__(self, code, message=""):
        self.code, self.message = code, message


class HangUp(Exception):
    """Drop the connection instead of answering."""


def pack(name, **fields):
    inner = "".join(f"<{key}>{escape(str(value), False)}</{key}>" for key, value in fields.items())
    return f"<{name}>{inner}</{name}>"


def pack_json(value):
    text = json.dumps(value).encode()
    return pack("BinBytesBuf_PI", buflen=len(text), buf=base64.b64encode(text).decode())


class Request:
    """One call. Fields of its message are read as `request["objPath"]`."""

    def __init__(self, agent, xml, data):
        self.agent, self.user, self.xml, self.data = agent, agent.user, xml, data

    def __getitem__(self, field):
        return self.xml.findtext(field) or ""

    def all(self, path):
        return [element.text or "" for element in self.xml.iterfind(path)]

    @property
    def options(self):
        keys, values = self.all("KeyValPair_PI/keyWord"), self.all("KeyValPair_PI/svalue")
        return dict(zip(keys, values, strict=True))

    @property
    def json(self):
        return json.loads(base64.b64decode(self["buf"]))


class Agent:
    """One connection, with its open data objects and unfinished queries."""

    def __init__(self, link):
        self.link = link
        self.user = self.challenge = None
        self.is_signed_in = self.is_encrypted = self.has_unpacked = False
        self.descriptors, self.pages = {}, {}

    def receive(self):
        header = ElementTree.fromstring(self._take(struct.unpack(">i", self._take(4))[0]))
        sizes = [int(header.findtext(part)) for part in ("msgLen", "errorLen", "bsLen")]
        return header.findtext("type"), int(header.findtext("intInfo")), sizes

    def receive_whole(self):
        kind, number, sizes = self.receive()
        message, _, data = map(self._take, sizes)
        # The real protocol is looser than XML, so what XML forbids is smuggled past the parser.
        text = re.sub("[\x01-\x08\x0b-\x1f]", lambda c: chr(0xF0000 + ord(c[0])), message.decode())
        xml = ElementTree.fromstring(text or "<none/>")
        for element in xml.iter():
            element.text = (element.text or "").translate({0xF0000 + n: n for n in range(32)})
        return kind, number, Request(self, xml, data)

    def send(self, kind, message="", number=0, data=b""):
        message = message.encode()
        sizes = {"msgLen": len(message), "errorLen": 0, "bsLen": len(data)}
        header = pack("MsgHeader_PI", type=kind, **sizes, intInfo=number).encode()
        self.link.sendall(struct.pack(">i", len(header)) + header + message + data)

    def _take(self, size):
        found = bytearray()
        while len(found) < size:
            if not (more := self.link.recv(size - len(found))):
                raise HangUp
            found += more
        return bytes(found)


class Server:
    """Answers each call with the method of its name: DATA_OBJ_OPEN_AN with `data_obj_open`.

    A method returns nothing, a number, a packed message, or bytes that were read. One call runs
    at a time, under `lock`. `before` and `after` may be set to functions of a call's name and
    request, which can raise Refuse or HangUp.
    """

    zone = "standIn"

    def __init__(self):
        self.passwords = {"alice": "alice's secret", "bob": "bob's secret"}
        self.pam_passwords, self.pam_tokens = {}, {}
        self.pam_hours, self.most_hours = 0, 336
        self.sent_in_clear = []
        self.policy, self.tls = "CS_NEG_REFUSE", None
        self.before = self.after = lambda name, request: None
        self.calls = []
        self.agents = set()
        self.connections_made = 0
        self.lock = threading.RLock()
        self.port = 0
        self._listener = None

    def start(self):
        if self._listener:
            return
        self._listener = socket.create_server(("127.0.0.1", self.port))
        self.port = self._listener.getsockname()[1]
        threading.Thread(target=self._accept, args=(self._listener,), daemon=True).start()

    def stop(self, killed=False):
        """A server that is killed leaves what was being written locked."""
        with self.lock:
            listener, self._listener = self._listener, None
            for agent in self.agents if killed else ():
                agent.descriptors.clear()
            for link in filter(None, [listener, *(agent.link for agent in self.agents)]):
                with contextlib.suppress(OSError):
                    link.shutdown(socket.SHUT_RDWR)
        if listener:
            listener.close()

    def disconnected(self, agent):
        """What the server does when a connection ends."""

    def ssl_start(self, request):
        """Agree, as iRODS does even where it has no certificate. The handshake follows."""

    def authentication(self, request):
        asked, agent = request.json, request.agent
        if asked["scheme"] == "pam_password":
            if not agent.is_encrypted:
                self.sent_in_clear.append(asked["a_pw"])
            if self.pam_passwords.get(agent.user) != asked["a_pw"]:
                raise Refuse(-993000)
            if (hours := int(asked.get("a_ttl", 0))) > self.most_hours:
                raise Refuse(-994000)
            self.pam_hours = hours
            self.pam_tokens[agent.user] = asked["request_result"] = os.urandom(8).hex()
        elif asked["next_operation"] == "auth_agent_auth_request":
            agent.challenge = asked["request_result"] = os.urandom(32).hex()
        else:
            known = filter(None, (self.passwords.get(agent.user), self.pam_tokens.get(agent.user)))
            salted = (
                agent.challenge.encode() + secret.encode().ljust(50, b"\0") for secret in known
            )
            digests = [hashlib.md5(secret).digest().replace(b"\0", b"\1") for secret in salted]
            if base64.b64decode(asked["digest"]) not in digests:
                raise Refuse(-826000)
            agent.is_signed_in = True
        return pack_json(asked)

    def _accept(self, listener):
        with contextlib.suppress(OSError):
            while True:
                link, _ = listener.accept()
                link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                threading.Thread(target=self._serve, args=(Agent(link),), daemon=True).start()

    def _serve(self, agent):
        with self.lock:
            self.agents.add(agent)
            self.connections_made += 1
        try:
            with contextlib.suppress(HangUp, OSError):
                self._greet(agent)
                while self._listener and (call := agent.receive_whole())[0] == "RODS_API_REQ":
                    self._answer(_CALLS[call[1]], call[2])
                    if _CALLS[call[1]] == "ssl_start":
                        self._start_tls(agent)
        finally:
            with self.lock:
                self.agents.discard(agent)
                self.disconnected(agent)
            agent.link.close()

    def _greet(self, agent):
        _, _, startup = agent.receive_whole()
        agent.user, agreed = startup["clientUser"], ""
        if "request_server_negotiation" in startup["option"]:
            agent.send("RODS_CS_NEG_T", pack("CS_NEG_PI", status=1, result=self.policy))
            agreed = agent.receive_whole()[2]["result"]
        if "FAILURE" in agreed or (self.policy == "CS_NEG_REQUIRE" and not agreed):
            raise HangUp
        agent.send("RODS_VERSION", pack("Version_PI", status=0, relVersion="rods5.0.2"))
        if "USE_SSL" in agreed:
            self._start_tls(agent)
            agent.receive()
            agent._take(agent.receive()[2][0])

    def _start_tls(self, agent):
        if not self.tls:
            raise HangUp
        agent.link = self.tls.wrap_socket(agent.link, server_side=True)
        agent.is_encrypted = True

    def _answer(self, name, request):
        try:
            self.before(name, request)
            with self.lock:
                self.calls.append(name)
                if not request.agent.is_signed_in and name not in ("authentication", "ssl_start"):
                    raise Refuse(-13000)
                answer = getattr(self, name)(request)
            self.after(name, request)
        except Refuse as refusal:
            return request.agent.send("RODS_API_REPLY", refusal.message, refusal.code)
        if isinstance(answer, bytes):
            return request.agent.send("RODS_API_REPLY", number=len(answer), data=answer)
        if isinstance(answer, str):
            return request.agent.send("RODS_API_REPLY", answer)
        return request.agent.send("RODS_API_REPLY", number=answer or 0)
