"""Make the indexes again from the log, and the log from its receipts."""

import contextlib

from preserve.graph.triple_store.configured import configured_triple_store
from preserve.index.cache import cache_folder, forget_copy
from preserve.index.catalogue import open_catalogue
from preserve.index.checkpoint import renew_checkpoint
from preserve.log.chain import Log
from preserve.log.entries import LOG
from preserve.log.primary import why_read_only
from preserve.log.survey import CHECKPOINTS, survey
from preserve.model.errors import StorageError
from preserve.model.findings import Finding
from preserve.model.preservation_results import RebuildResult
from preserve.model.results import OnProgress, Progress
from preserve.preservation.file_repair import FileRepairer
from preserve.preservation.log_check import lost_entries, own_log_faults, stray_findings
from preserve.preservation.recovery import Recovery
from preserve.storage.protocol import Storage


def rebuild(storage: Storage, log: bool, graph: bool, progress: OnProgress) -> RebuildResult:
    """Rebuild the catalogue and, if asked, the log and the graph.

    It commits nothing: a replica may have later entries, which a new one would contradict.
    """
    result = RebuildResult()
    if log:
        _rebuild_log(storage, result)
    progress(Progress("Replaying the log", 0))
    opened = Log.open(storage)
    with contextlib.suppress(StorageError):  # it is as much in doubt as the catalogue
        storage.delete(CHECKPOINTS)
    forget_copy(cache_folder(opened))
    with open_catalogue(opened, afresh=True) as catalogue:
        result.items, result.entries = catalogue.count_items(""), catalogue.head.number
        damage = catalogue.damage() + survey(opened, catalogue.ledger()).damage
        reported = {finding.path for finding in result.findings if finding.level == "error"}
        result.findings += (
            finding for finding in dict.fromkeys(damage) if finding.path not in reported
        )
        result.findings += catalogue.losses()
        if not (damage or why_read_only(opened)):
            renew_checkpoint(catalogue, opened, storage, progress)
        if graph and (mirror := configured_triple_store(opened)):
            mirror.clear()
            result.findings += mirror.catch_up(catalogue, progress)
        elif graph:
            from preserve.index.graph.cache import omissions, open_snapshot

            with open_snapshot(catalogue, progress, bundles=False) as snapshot:
                result.findings += omissions(snapshot.state)
    return result


def _rebuild_log(storage: Storage, result: RebuildResult) -> None:
    recovery = Recovery(storage, alone=True)
    repairer = FileRepairer(storage, recovery.sources)
    for fault in list(own_log_faults(recovery)):
        if repairer.can_mend(fault):
            repairer.mend(fault)
            result.mended += 1
        else:
            message = (
                "It is lost. If this copy is to be the primary, run 'preserve replica promote'."
            )
            result.findings.append(Finding("unmendable", fault.name, message))
        if fault.content is None and fault.name.startswith(LOG):
            message = "This entry is damaged and has no receipt, so it was set aside."
            result.findings.append(Finding("entry-lost", fault.name, message, "error"))
    result.findings += lost_entries(recovery)
    result.findings += stray_findings(recovery.own, recovery.log)
