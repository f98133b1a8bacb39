"""Keep the cases and results that several tests need, so that each is made once in a process.

Both are immutable, so no test can spoil one for another.
"""

import pytest

_kept = {}
_active = True


def shared(key, make):
    """What `make` returned when it was first called for `key`."""
    if not _active:
        return make()
    if key not in _kept:
        _kept[key] = make()
    return _kept[key]


@pytest.fixture(autouse=True)
def share_unless_patching(request):
    """A test that patches incdec must run the patched code, and must keep what that makes to itself."""
    global _active
    _active = "monkeypatch" not in request.fixturenames
    yield
    _active = True
