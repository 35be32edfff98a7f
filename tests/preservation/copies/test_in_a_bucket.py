"""Replicas and archives in S3. The proxy stands in for cold storage, which SeaweedFS lacks."""

import json
import threading

import pytest

from preserve import Archive, InputError, StorageError
from tests.conftest import QuickArchive
from tests.index.test_checkpoint import assert_keeps_a_checkpoint
from tests.support import s3 as support
from tests.support.replicas import A, B, C, errors, holdings, one
from tests.support.trees import codes, files_of, flip_a_bit, stored_file

COLD = (403, "InvalidObjectState")


def with_bucket(archive, location):
    archive.add_replica("cloud", location)
    assert archive.replicate().ok
    return location


def concerns(archive):
    return {concern.code: concern for concern in archive.status().verdict.concerns}


def said(result):
    return " ".join(finding.message for finding in result.findings)


def test_requests_overlap_and_yet_no_entry_comes_before_its_files(
    archive, staging, s3, s3_proxy, tmp_path, monkeypatch
):
    for number in range(12):
        staging.put(f"AB/study/x/{number}.txt")
    archive.ingest(staging)
    location, real = s3.new_location(), s3_proxy.fault_for
    archive.add_replica("cloud", location)
    for verb, method in (
        (archive.replicate, "PUT"),
        (lambda: archive.audit(replica="cloud"), "GET"),
        (lambda: Archive(location).restore(to=tmp_path / "out"), "GET"),
    ):
        # Fifteen files in three packages are answered only once all have been asked for.
        together = threading.Barrier(15, timeout=30)
        waiting = iter(range(15))

        def hold(line, method=method, together=together, waiting=waiting):
            if line.startswith(method) and "/objects/" in line and next(waiting, None) is not None:
                together.wait()
            return real(line)

        monkeypatch.setattr(s3_proxy, "fault_for", hold)
        assert verb().ok and not together.broken and next(waiting, None) is None
        if method == "PUT":
            lines = [line.replace(f"/{location[5:]}/", "") for line in s3_proxy.requests]
    entries = [line for line in lines if line.startswith("PUT log/")]
    assert entries == sorted(entries)
    for entry in archive.log():
        if (put := f"PUT log/{entry.number:08}.json") in entries:
            (package,) = entry.packages
            inside = [at for at, line in enumerate(lines) if line[4:].startswith(f"{package}/")]
            written = {lines[at][4:] for at in inside if lines[at].startswith("PUT")}
            assert written == {lines[at][4:] for at in inside if lines[at].startswith("GET")}
            assert lines.index(f"PUT {package}.draft.json") < min(inside)
            assert max(inside) < lines.index(put) < lines.index(f"PUT {package}.receipt.json")
    assert files_of(tmp_path / "out") == files_of(staging)


def test_a_failure_keeps_the_earlier_packages_and_the_next_run_finishes(archive, s3, s3_proxy):
    location = s3.new_location()
    archive.add_replica("cloud", location)
    s3_proxy.fail((403, "QuotaExceeded"), "PUT", C)
    assert errors(archive.replicate()) == [("replica-failed", "cloud")]
    assert [item.path for item in Archive(location).ls()] == [A]
    assert archive.replicate().ok and holdings(Archive(location)) == holdings(archive)
    assert archive.audit(all_copies=True).findings == []


def test_comparing_with_the_servers_list_is_said_and_never_counts_as_reading(archive, s3, command):
    location = with_bucket(archive, s3.new_location())
    archive.audit()
    file = stored_file(archive, B)
    name = file.relative_to(archive.location).as_posix()
    s3.client.put_object(**s3.at(location, name), Body=file.read_bytes()[::-1])
    printed = command("audit", "--replica", "cloud", "--quick").stdout
    assert "only compared with the storage's list: 3 files" in printed
    assert list(concerns(archive)) == ["never-audited"]
    result = archive.audit(replica="cloud")
    assert (result.compared, errors(result)) == (0, [("file-changed", B)])
    assert archive.repair().mended == 1 and archive.replicate().ok
    assert archive.status().verdict.state == "safe"


class TestColdStorage:
    @pytest.fixture
    def location(self, archive, s3, s3_proxy):
        return with_bucket(archive, s3.new_location())

    def test_it_is_not_read_and_the_verdict_says_what_to_do(
        self, archive, location, s3_proxy, command
    ):
        s3_proxy.fail(COLD, "GET", "/objects/PZ", times=99)
        result = archive.audit(all_copies=True)
        assert codes(result) == ["cold-storage"] and (result.faults, result.cold) == (0, 2)
        assert archive.status().verdict.state == "at risk"
        (concern,) = concerns(archive).values()
        assert concern.code == "cold-storage" and "restore the files" in concern.remedy
        again = command(*concern.command.split()[1:], status=3)
        assert "Not read, because in cold storage: 2 files" in again.stdout
        s3_proxy.faults.clear()
        command(*concern.command.split()[1:])
        assert archive.status().verdict.state == "safe"

    def test_repair_and_restore_say_that_the_good_file_may_be_there(
        self, archive, location, s3, s3_proxy, tmp_path, monkeypatch
    ):
        flip_a_bit(stored_file(archive, B))
        s3_proxy.fail(COLD, "GET", B, times=99)
        (unmended,) = (found for found in archive.repair().findings if found.code == "unmendable")
        assert "Have the service restore it" in unmended.message
        for copy, code in ((archive, "damaged"), (Archive(location), "unreadable")):
            result = copy.restore(to=tmp_path / code)
            assert (result.restored, errors(result)) == (2, [(code, B)])
            assert "Have the service restore it" in said(result)
        monkeypatch.setenv("AWS_ENDPOINT_URL", s3.endpoint)
        assert archive.repair().mended == 1

    def test_records_that_lie_there_are_not_written_off(self, archive, location, s3_proxy):
        flip_a_bit(one(archive, "packages/PZ/*/data/changes.jsonl"), 99)
        s3_proxy.fail(COLD, "GET", "/packages/PZ", "changes.jsonl", times=99)
        with pytest.raises(StorageError, match=r"Nothing was written off.* cold storage"):
            archive.repair(write_off=True)


class TestAPurge:
    def test_a_plain_bucket_keeps_nothing(self, archive, s3):
        location = with_bucket(archive, s3.new_location())
        assert codes(archive.purge(B, reason="Asked")) == ["replicas-behind"]
        assert archive.replicate().findings == []
        listed = s3.client.list_objects_v2(Bucket=support.BUCKET, Prefix=s3.at(location)["Key"])
        assert not any(file["Key"].endswith(B) for file in listed["Contents"])

    def test_a_replica_with_versioning_is_named_before_and_after(self, archive, s3):
        bucket = s3.new_bucket()
        s3.client.put_bucket_versioning(
            Bucket=bucket, VersioningConfiguration={"Status": "Enabled"}
        )
        location, asked = with_bucket(archive, f"s3://{bucket}/a"), []
        package = one(archive, "packages/PZ/*/").relative_to(archive.location).as_posix()
        archive.purge(B, reason="Asked", confirm=lambda plan: not asked.append(said(plan)))
        assert f"Versioning is or was on in {location}" in asked[0] and "Lock" not in asked[0]
        assert f"9 old versions of the files in {location}/{package}/" in said(archive.replicate())

    def test_a_checkpoint_goes_too_and_its_old_versions_are_named(self, staging, s3, monkeypatch):
        bucket = s3.new_bucket()
        s3.client.put_bucket_versioning(
            Bucket=bucket, VersioningConfiguration={"Status": "Enabled"}
        )
        purged = assert_keeps_a_checkpoint(QuickArchive(f"s3://{bucket}"), staging, monkeypatch)
        assert f"2 old versions of the files in s3://{bucket}/.preserve-tasks/" in said(purged)

    def test_an_archive_with_object_lock_says_until_when(self, staging, s3):
        bucket = s3.new_bucket(ObjectLockEnabledForBucket=True)
        rule = {"DefaultRetention": {"Mode": "COMPLIANCE", "Days": 30}}
        s3.client.put_object_lock_configuration(
            Bucket=bucket, ObjectLockConfiguration={"ObjectLockEnabled": "Enabled", "Rule": rule}
        )
        archive = Archive(f"s3://{bucket}")
        archive.ingest(staging.put(A), jobs=0)
        assert "It has Object Lock too" in said(archive.purge(A, reason="Asked", dry_run=True))
        assert "Object Lock keeps them until 2" in said(archive.purge(A, reason="Asked"))
        assert A not in [item.path for item in archive.ls()]

    def test_a_bucket_that_will_not_say_is_not_taken_to_keep_nothing(self, archive, s3, s3_proxy):
        archive.add_replica("cloud", s3.new_location())
        s3_proxy.fail((403, "AccessDenied"), "versioning", times=9)
        assert "not known whether" in said(archive.purge(B, reason="Asked", dry_run=True))


def test_a_bucket_that_anyone_can_read_fails_doctor_and_takes_no_new_replica(archive, s3):
    def privacy(copy):
        return [
            check.outcome
            for check in copy.doctor()
            if "s3://" in check.detail and check.name == "privacy"
        ]

    def open_up(files):
        allowed = {"Effect": "Allow", "Principal": "*", "Action": "s3:GetObject"}
        statement = allowed | {"Resource": f"arn:aws:s3:::{bucket}/{files}"}
        policy = {"Version": "2012-10-17", "Statement": [statement]}
        s3.client.put_bucket_policy(Bucket=bucket, Policy=json.dumps(policy))

    bucket = s3.new_bucket()
    location = with_bucket(archive, f"s3://{bucket}/a")
    assert privacy(archive) == ["passed"]
    open_up("a/packages/*")
    assert privacy(archive) == privacy(Archive(location)) == ["failed"]
    open_up("*")
    with pytest.raises(InputError, match="Anyone can read"):
        archive.add_replica("second", f"s3://{bucket}/b")
    assert Archive(f"s3://{bucket}/b")._storage.files_below("") == {}
