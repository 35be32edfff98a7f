"""A copy of the archive never reaches the original's study database."""

import pytest

from preserve import NotFoundError, ReadOnlyError
from tests.study.project import A
from tests.support.trees import copy_of


def test_a_copy_cannot_write_to_it_before_or_after_it_is_detached(project, archive, ark, tmp_path):
    project.start(A)
    archive.edit(A, set={"description": "Not yet synced"})
    practice = copy_of(archive, tmp_path / "practice")
    for verb in (practice.sync_study, practice.write_study_history):
        with pytest.raises(ReadOnlyError):
            verb()
    practice.detach()
    with pytest.raises(NotFoundError):
        practice.sync_study(study="pz")
    assert "[study" not in practice.schema().text and ark.read("PZ_1", "short_desc") == []
    assert project.sync().ok and ark.read("PZ_1", "short_desc") == ["Not yet synced"]
