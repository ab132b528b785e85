"""A run that compiles says why, and shows that it is getting on."""

import pytest

from phmm.simd import cache, notices
from phmm.simd.target import RUNNING_LEVEL


@pytest.fixture
def said(tmp_path, monkeypatch):
    messages = []
    monkeypatch.setattr(cache, "PREPARED", str(tmp_path))
    monkeypatch.setattr(notices, "notify", lambda message, is_urgent=False: messages.append((message, is_urgent)))
    notices.explain.cache_clear()
    yield messages
    notices.explain.cache_clear()


@pytest.mark.parametrize(
    ("file", "reason", "is_urgent"),
    [
        ("other", "this install came without them", False),
        ("kernel-other-0123", f"this install has them for other but not for {RUNNING_LEVEL.name}", False),
        (f"kernel-{RUNNING_LEVEL.name}-0123", "made from other sources", False),
        (cache.FAILURE_NOTE, "failed when phmm was installed (disk full)", True),
    ],
)
def test_the_reason(said, tmp_path, file, reason, is_urgent):
    (tmp_path / file).write_text("disk full\n")
    notices.Notices().before_compiling(None)
    assert [(reason in message, urgency) for message, urgency in said] == [(True, is_urgent)]


def test_the_count_is_given_every_few_seconds(said, monkeypatch):
    progress = notices.Notices()
    for second in (100, 101, 103, 105, 106, 120):
        with monkeypatch.context() as clock:
            clock.setattr(notices.time, "monotonic", lambda now=second: now)
            progress.before_compiling(None)
    assert [message for message, _ in said[1:]] == ["compiling kernels: 3 so far", "compiling kernels: 5 so far"]
