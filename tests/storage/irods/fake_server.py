"""A small iRODS server in memory, which the real client talks to over loopback.

It has the real server's traps; test_traps.py runs on both, to keep it honest. To give it rules,
subclass it, fill in `landed` and `renamed`, and override the fixture `stand_in_class`.
"""

import base64
import hashlib
import io
import itertools
import json
import tarfile
import time
from dataclasses import dataclass, field

from tests.storage.irods import genquery
from tests.storage.irods.wire import Refuse, Request, Server, pack, pack_json

STALE, GOOD, BEING_WRITTEN, LOCKED = 0, 1, 2, 4
_PREFIXES = {"sha256": "sha2:", "sha512": "sha512:", "sha1": "sha1:", "sha384": "unheard-of:"}
_LEVELS = ["null", "read_object", "modify_object", "delete_object", "own"]
_ids = itertools.count(10000)


def _now():
    return int(time.time())


@dataclass
class Replica:
    """`content` is the vault's file, or None where that is gone. The rest is the catalogue's."""

    number: int = 0
    resource: str = "demoResc"
    content: bytearray | None = field(default_factory=bytearray)
    size: int = 0
    status: int = GOOD
    checksum: str = ""
    modified: int = field(default_factory=_now)


@dataclass
class Node:
    """A data object, which has replicas, or a collection, which has objects by name."""

    owner: str
    replicas: list = field(default_factory=list)
    objects: dict = field(default_factory=dict)
    avus: set = field(default_factory=set)
    access: dict = field(default_factory=dict)
    inherits: bool = False
    created: int = field(default_factory=_now)
    id: int = field(default_factory=lambda: next(_ids))

    def __post_init__(self):
        self.access[self.owner] = "own"

    def inheriting_from(self, collection):
        if collection.inherits:
            self.access, self.inherits = collection.access | self.access, True
        return self


@dataclass
class Opened:
    path: str
    node: Node
    replica: Replica
    options: dict
    writes: bool
    keeps_stale: bool = False
    offset: int = 0


class FakeIrodsServer(Server):
    def __init__(self):
        super().__init__()
        self.hash_scheme, self.hash_is_strict = "sha256", False
        self.collections = {path: Node("rods") for path in (f"/{self.zone}", f"/{self.zone}/home")}
        self.collections |= {f"/{self.zone}/home/{user}": Node(user) for user in self.passwords}
        self.trash = []
        self.resources_down = set()
        self.checks_permissions = False

    def landed(self, user, path):
        """A data object was written and closed, or copied."""

    def renamed(self, user, old, new):
        """A data object or a collection was moved."""

    def may_read(self, user, path):
        return True

    def may_write(self, user, path):
        return path.startswith(f"/{self.zone}/home/")

    def allows(self, user, node, level="read_object"):
        """By its access list, where `checks_permissions`. Every user is in the group `public`."""
        held = (node.access.get(holder, "null") for holder in (user, "public"))
        return not self.checks_permissions or max(map(_LEVELS.index, held)) >= _LEVELS.index(level)

    def find(self, path):
        """The data object at a path, or None."""
        above, _, name = path.rpartition("/")
        return self.collections[above].objects.get(name) if above in self.collections else None

    def checksum(self, content, like=""):
        asked = [name for name, prefix in _PREFIXES.items() if like.startswith(prefix)]
        scheme = asked[0] if asked else "md5" if len(like) == 32 else self.hash_scheme
        if self.hash_is_strict and scheme != self.hash_scheme:
            raise Refuse(-380000)
        digest = hashlib.new(scheme, content)
        if scheme == "md5":
            return digest.hexdigest()
        return _PREFIXES[scheme] + base64.b64encode(digest.digest()).decode()

    def gen_query(self, request):
        return genquery.answer(self, request)

    def coll_create(self, request):
        path = request["collName"]
        parts = path.split("/")
        first = 2 if "recursiveOpr" in request.options else len(parts)
        for collection in ("/".join(parts[:end]) for end in range(first, len(parts) + 1)):
            if collection not in self.collections or first == len(parts):
                self._check_free(request.user, collection, taken=-809000)
                self.collections[collection] = self._new_node(request.user, collection)

    def rm_coll(self, request):
        path = request["collName"]
        if path not in self.collections:
            raise Refuse(-310000)
        self._check_writable(request.user, path)
        below = [
            collection for collection in self.collections if f"{collection}/".startswith(f"{path}/")
        ]
        if "recursiveOpr" not in request.options and (below[1:] or self.collections[path].objects):
            raise Refuse(-821000)
        for collection in below:
            for name, node in list(self.collections[collection].objects.items()):
                if not _is_locked(node):
                    self._unlink(f"{collection}/{name}", request.options)
        if any(self.collections[collection].objects for collection in below):
            raise Refuse(-821000)
        for collection in below:
            del self.collections[collection]

    def data_obj_create(self, request):
        return self._open(request, 1 | 64 | 512)

    def data_obj_open(self, request):
        return self._open(request, int(request["openFlags"]))

    def data_obj_put(self, request):
        self._put(request, request["objPath"], request.options, request.data)

    def data_obj_get(self, request):
        opened = request.agent.descriptors.pop(self.data_obj_open(request))
        return bytes(opened.replica.content[: opened.replica.size])

    def bulk_data_obj_put(self, request):
        columns = {
            int(column.findtext("attriInx")): [value.text for value in column.iterfind("value")]
            for column in request.xml.iterfind("GenQueryOut_PI/SqlResult_PI")
        }
        spans = itertools.pairwise([0, *map(int, columns[999998])])
        for path, checksum, (start, end) in zip(columns[403], columns[415], spans, strict=True):
            self._make_collections(request.user, path.rpartition("/")[0])
            self._put(request, path, {"verifyChksum": checksum}, request.data[start:end])

    def struct_file_ext_and_reg(self, request):
        """What is unpacked has no checksum, and no rule for a put hears of it."""
        if not (bundle := self.find(request["objPath"])):
            raise Refuse(-358000)
        refusal, request.agent.has_unpacked = None, True
        with tarfile.open(fileobj=io.BytesIO(bundle.replicas[0].content), encoding="utf-8") as tar:
            for member in tar:
                path = f"{request['collection']}/{member.name}"
                self._make_collections(request.user, path.rpartition("/")[0])
                replica = Replica(
                    content=bytearray(tar.extractfile(member).read()), size=member.size
                )
                try:
                    self._check_free(request.user, path, taken=-46000)
                    self._place(path, self._new_node(request.user, path, replica))
                except Refuse as error:
                    refusal = error
        if refusal:
            raise refusal

    def _make_collections(self, user, path):
        if path not in self.collections:
            self._make_collections(user, path.rpartition("/")[0])
            self._check_free(user, path)
            self.collections[path] = self._new_node(user, path)

    def _put(self, request, path, options, content):
        if self.find(path) and "forceFlag" not in options:
            raise Refuse(-312000)
        opened = request.agent.descriptors.pop(self._open(request, 1 | 64 | 512, path, options))
        opened.replica.content, opened.keeps_stale = bytearray(content), False
        self._close(request, opened)

    def _open(self, request, flags, path=None, options=None):
        path, options = path or request["objPath"], options or request.options
        writes = bool(flags & 3)
        if writes and request.agent.has_unpacked:  # on the real one, if another is writing too
            raise Refuse(-154000)
        if not (node := self.find(path)):
            if not flags & 64:
                raise Refuse(-358000)
            self._check_free(request.user, path)
            node = self._place(path, self._new_node(request.user, path, Replica()))
        if writes:
            self._check_writable(request.user, path)
        if _is_locked(node) and options.get("replicaToken") != str(node.id):
            raise Refuse(-1803000)
        replica = self._reachable(_choose(node, options))
        if flags & 512:
            replica.content, replica.checksum = bytearray(), ""
        if replica.content is None:
            raise Refuse(-510002)
        was_stale = replica.status == STALE
        for sibling in node.replicas if writes else ():
            sibling.status = BEING_WRITTEN if sibling is replica else LOCKED
        number = max(request.agent.descriptors, default=2) + 1
        request.agent.descriptors[number] = Opened(path, node, replica, options, writes, was_stale)
        return number

    def get_file_descriptor_info(self, request):
        opened = request.agent.descriptors[request.json["fd"]]
        where = {"resource_hierarchy": opened.replica.resource}
        return pack_json({"replica_token": str(opened.node.id), "data_object_info": where})

    def data_obj_lseek(self, request):
        opened = request.agent.descriptors[int(request["l1descInx"])]
        start = (0, opened.offset, len(opened.replica.content))[int(request["whence"])]
        opened.offset = start + int(request["offset"])
        return pack("fileLseekOut_PI", offset=opened.offset)

    def data_obj_read(self, request):
        opened = request.agent.descriptors[int(request["l1descInx"])]
        end = min(opened.offset + int(request["len"]), opened.replica.size)
        data = bytes(opened.replica.content[opened.offset : end])
        opened.offset += len(data)
        return data

    def data_obj_write(self, request):
        opened = request.agent.descriptors[int(request["l1descInx"])]
        content, end = opened.replica.content, opened.offset + len(request.data)
        content.extend(bytes(max(0, opened.offset - len(content))))
        opened.keeps_stale = False
        content[opened.offset : end], opened.offset = request.data, end
        return len(request.data)

    def replica_close(self, request):
        del request.agent.descriptors[request.json["fd"]]

    def data_obj_close(self, request):
        self._close(request, request.agent.descriptors.pop(int(request["l1descInx"])))

    def _close(self, request, opened):
        if not opened.writes:
            return
        replica, options = opened.replica, opened.options
        _unlock(opened)
        replica.checksum = ""
        if "regChksum" in options or options.get("verifyChksum"):
            found = self.checksum(
                replica.content, options.get("regChksum", "") or options.get("verifyChksum", "")
            )
            if options.get("verifyChksum", found) != found:
                replica.size = 0
                raise Refuse(-314000)
            replica.checksum = found
        replica.status = STALE if opened.keeps_stale else GOOD
        self.landed(request.user, opened.path)

    def disconnected(self, agent):
        for opened in agent.descriptors.values():
            if opened.writes and "replicaToken" not in opened.options:
                _unlock(opened)

    def data_obj_chksum(self, request):
        node, options = self._object(request["objPath"]), request.options
        if _is_locked(node):
            raise Refuse(-1803000)
        replica = self._reachable(_choose(node, options))
        if "verifyChksum" in options:
            return self._verify(node, [replica] if "replNum" in options else None)
        if not replica.checksum or "forceChksum" in options:
            if replica.content is None:
                raise Refuse(-510002)
            replica.checksum = self.checksum(replica.content)
        return pack("STR_PI", myStr=replica.checksum)

    def _verify(self, node, chosen):
        if not (
            replicas := chosen
            or [candidate for candidate in node.replicas if candidate.status == GOOD]
        ):
            raise Refuse(-166000)
        codes = [] if chosen or len(replicas) == len(node.replicas) else [0]
        for candidate in replicas:
            if candidate.content is None:
                codes += [-516002, -510002]
                continue
            codes += [-401000] * (len(candidate.content) != candidate.size) + [-862000] * (
                not candidate.checksum
            )
            if candidate.checksum and candidate.checksum != self.checksum(
                candidate.content, candidate.checksum
            ):
                codes.append(-512000 if len(candidate.content) < candidate.size else -314000)
        if codes:
            results = [{"error_code": code, "message": "", "severity": ""} for code in codes]
            raise Refuse(-407000, pack("STR_PI", myStr=json.dumps(results)))

    def data_obj_repl(self, request):
        node, resource = self._object(request["objPath"]), request.options["destRescName"]
        self._reachable(Replica(resource=resource))
        if all(candidate.resource != resource for candidate in node.replicas):
            source, number = (
                _choose(node, {}),
                max(candidate.number for candidate in node.replicas) + 1,
            )
            copy = Replica(number, resource, source.content[:], source.size, GOOD, source.checksum)
            node.replicas.append(copy)

    def data_obj_trim(self, request):
        node = self._object(request["objPath"])
        if request.options.get("copies") == "1" and node.replicas[1:]:
            node.replicas.remove(_choose(node, request.options))

    def data_obj_unlink(self, request):
        if not (node := self.find(request["objPath"])):
            raise Refuse(-808000)
        self._check_writable(request.user, request["objPath"])
        if _is_locked(node):
            raise Refuse(-406000)
        self._unlink(request["objPath"], request.options)

    def data_obj_rename(self, request):
        old, new = request.all("DataObjInp_PI/objPath")
        if old not in self.collections:
            node = self._object(old)
            is_forced = request.all("DataObjInp_PI/KeyValPair_PI/keyWord").count("forceFlag")
            if is_forced and request.all("DataObjInp_PI/oprType")[0] == "0" and self.find(new):
                if _is_locked(self.find(new)):
                    raise Refuse(-406000)
                self._unlink(new, {"forceFlag": ""})
            if new.rpartition("/")[0] not in self.collections:  # but it has taken the new name
                self._unlink(old, {"forceFlag": ""})
                self._place(f"{old.rpartition('/')[0]}/{new.rpartition('/')[2]}", node)
            self._check_free(request.user, new)
            self._unlink(old, {"forceFlag": ""})
            self._place(new, node)
        else:
            self._check_free(request.user, new)
            for collection in [
                collection
                for collection in self.collections
                if f"{collection}/".startswith(f"{old}/")
            ]:
                self.collections[new + collection[len(old) :]] = self.collections.pop(collection)
        self.renamed(request.user, old, new)

    def data_obj_copy(self, request):
        old, new = request.all("DataObjInp_PI/objPath")
        source = _choose(self._object(old), {})
        target = Request(request.agent, request.xml.findall("DataObjInp_PI")[1], b"")
        if "forceFlag" not in target.options or not self.find(new):
            self._check_free(request.user, new, taken=-312000)
        node = self.find(new) or self._place(new, Node(request.user))
        node.replicas = [Replica(content=source.content[:], size=source.size)]
        self.landed(request.user, new)

    def mod_access_control(self, request):
        if request["accessLevel"].endswith("inherit"):
            self.collections[request["path"]].inherits = request["accessLevel"] == "inherit"
        elif node := self.collections.get(request["path"]) or self.find(request["path"]):
            if not self.allows(request.user, node, "own"):
                raise Refuse(-818000)
            level = request["accessLevel"]
            level = {"read": "read_object", "write": "modify_object"}.get(level, level)
            node.access[request["userName"]] = level
            if level == "null":
                del node.access[request["userName"]]

    def mod_avu_metadata(self, request):
        how, avu = request["arg0"], (request["arg3"], request["arg4"], request["arg5"])
        if how == "cp":
            copied = self._described(request.user, request["arg3"], []).avus
            node = self._described(request.user, request["arg4"], copied)
            if not copied or copied & node.avus:
                raise Refuse(-809000 if copied else -819000)
            node.avus |= copied
            return
        if request["arg1"] == "-d" and not self.find(request["arg2"]):
            raise Refuse(-817000)
        node = self._described(request.user, request["arg2"], [avu])
        if how == "mod":
            given = dict(request[arg].split(":", 1) for arg in ("arg6", "arg7") if request[arg])
            new = given.get("n", avu[0]), given.get("v", avu[1]), avu[2]
            if avu not in node.avus or new in node.avus:
                raise Refuse(-809000 if avu in node.avus else -819000)
            node.avus.remove(avu)
            avu = new
        if how == "add" and avu in node.avus:
            raise Refuse(-809000)
        node.avus -= {
            existing
            for existing in node.avus
            if existing == avu or (how == "set" and existing[0] == avu[0])
        }
        if how != "rm":
            node.avus.add(avu)

    def atomic_apply_metadata_operations(self, request):
        steps = request.json["operations"]
        avus = [(step["attribute"], step["value"], step.get("units", "")) for step in steps]
        node = self._described(request.user, request.json["entity_name"], avus)
        for step, avu in zip(steps, avus, strict=True):
            (node.avus.add if step["operation"] == "add" else node.avus.discard)(avu)
        return pack_json({})

    def _described(self, user, path, avus):
        node = self.collections.get(path) or self._object(path)
        self._check_writable(user, path)
        if not self.allows(user, node, "modify_object"):
            raise Refuse(-818000)
        for name, value, unit in avus:  # in characters, though only so many bytes can be read
            if not value or max(len(name), len(value)) > 2700 or len(unit) > 250:
                raise Refuse(-130000)
        return node

    def _new_node(self, user, path, *replicas):
        return Node(user, list(replicas)).inheriting_from(self.collections[path.rpartition("/")[0]])

    def _reachable(self, replica):
        if replica.resource in self.resources_down:
            raise Refuse(-1803000)
        return replica

    def _object(self, path):
        if not (node := self.find(path)):
            raise Refuse(-358000)
        return node

    def _check_writable(self, user, path):
        if not self.may_write(user, path):
            raise Refuse(-818000)

    def _check_free(self, user, path, taken=-834000):
        above, _, name = path.rpartition("/")
        if len(path.encode()) > 1040 or len(name.encode()) > 255:
            raise Refuse(-346000)
        if path in self.collections or self.find(path):
            raise Refuse(taken)
        if above not in self.collections:
            raise Refuse(-814000)
        self._check_writable(user, path)

    def _place(self, path, node):
        above, _, name = path.rpartition("/")
        self.collections[above].objects[name] = node
        return node

    def _unlink(self, path, options):
        above, _, name = path.rpartition("/")
        node = self.collections[above].objects.pop(name)
        if "forceFlag" not in options:
            self.trash.append(node)


def _is_locked(node):
    return any(replica.status > GOOD for replica in node.replicas)


def _choose(node, options):
    """A stale replica is served without complaint where there is no good one."""
    wanted = [
        replica
        for replica in node.replicas
        if options.get("replNum") in (None, str(replica.number))
    ]
    if not wanted:
        raise Refuse(-164000)
    return min(
        wanted, key=lambda replica: (replica.status != BEING_WRITTEN, replica.status != GOOD)
    )


def _unlock(opened):
    for replica in opened.node.replicas:
        replica.status = STALE
    opened.replica.size, opened.replica.modified = len(opened.replica.content), _now()
