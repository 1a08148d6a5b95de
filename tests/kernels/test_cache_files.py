import os
import struct
import tempfile
from pathlib import Path

import pytest

from flockhpc.kernels.cache_files import distrust_reason, read_entry, write_entry

STRANGER = 54321
as_root = pytest.mark.skipif(os.geteuid() != 0, reason="only root can give a file away")


@pytest.fixture
def reachable():
    """Other users cannot enter pytest's `tmp_path`, which makes all below it safe."""
    with tempfile.TemporaryDirectory(dir="/tmp") as name:
        os.chmod(name, 0o755)
        yield Path(name).resolve()


@pytest.fixture
def folder(reachable, monkeypatch):
    """A sound cache with one entry."""
    folder = reachable / "parent" / "cache"
    monkeypatch.setenv("FLOCKHPC_CACHE_DIR", str(folder))
    write_entry("key", b"code")
    folder.parent.chmod(0o755)
    assert_trusted()
    return folder


def assert_trusted():
    assert (read_entry("key"), distrust_reason()) == (b"code", "")


def assert_distrusted(folder, cause):
    write_entry("other", b"code")
    assert read_entry("key") is None
    assert cause in distrust_reason()
    assert [entry.name for entry in folder.iterdir()] == ["key.kernel"]


def let_stranger_write(path):
    """As `setfacl` would: entries for the owner, the stranger, the group, the mask and all others."""
    entries = [(1, 7, -1), (2, 7, STRANGER), (4, 5, -1), (16, 7, -1), (32, 5, -1)]
    content = struct.pack("<I", 2) + b"".join(struct.pack("<HHi", *entry) for entry in entries)
    try:
        os.setxattr(path, "system.posix_acl_access", content)
    except OSError:
        pytest.skip("this file system has no access control lists")


@pytest.mark.parametrize("mode", [0o770, 0o707, 0o1777], ids=oct)
def test_a_folder_that_others_can_write_is_neither_read_nor_written(folder, mode):
    folder.chmod(mode)
    assert_distrusted(folder, f"chmod go-w {folder}`")


@as_root
def test_a_folder_of_another_user_is_neither_read_nor_written(folder):
    os.chown(folder, STRANGER, -1)
    assert_distrusted(folder, f"{folder} belongs to another user")


@as_root
def test_a_cache_of_root_serves_every_user(folder, monkeypatch):
    monkeypatch.setattr(os, "geteuid", lambda: STRANGER)
    assert_trusted()


def make_link(entry):
    entry.symlink_to(entry.rename(entry.parent.parent / "elsewhere"))


def make_pipe(entry):
    entry.unlink()
    os.mkfifo(entry)


@pytest.mark.parametrize(
    "spoil",
    [
        pytest.param(lambda entry: entry.chmod(0o664), id="group"),
        pytest.param(lambda entry: entry.chmod(0o646), id="world"),
        pytest.param(lambda entry: os.chown(entry, STRANGER, -1), id="owner", marks=as_root),
        let_stranger_write,
        make_link,
        make_pipe,
    ],
)
def test_an_entry_that_is_not_ours_alone_is_a_miss_and_is_replaced(folder, spoil):
    spoil(folder / "key.kernel")
    assert (read_entry("key"), distrust_reason()) == (None, "")
    write_entry("key", b"code")
    assert_trusted()


def test_a_distrusted_entry_that_cannot_be_replaced_is_named(folder, monkeypatch):
    (folder / "key.kernel").chmod(0o666)
    monkeypatch.setattr(os, "access", lambda *_: False)  # root can write to any folder
    assert f"they can write to {folder / 'key.kernel'}" in distrust_reason()


@pytest.mark.parametrize("name", [".", ".."])
def test_an_access_list_that_lets_another_user_write_is_seen(folder, name):
    let_stranger_write(folder / name)
    assert_distrusted(folder, f"they can write to {(folder / name).resolve()} ")


def test_a_parent_that_lets_others_swap_the_folder_is_distrusted(folder):
    folder.parent.chmod(0o777)
    assert_distrusted(folder, f"they can write to {folder.parent} ")
    folder.parent.chmod(0o1777)  # as /tmp is: only its owner can rename the folder
    assert_trusted()
    folder.parent.chmod(0o777)
    folder.parent.parent.chmod(0o700)  # nobody else gets that far
    assert_trusted()


@as_root
def test_a_parent_may_be_open_to_a_group_only_if_that_is_the_users_own(folder):
    folder.parent.chmod(0o775)
    assert_trusted()
    os.chown(folder.parent, -1, 1)
    assert_distrusted(folder, f"they can write to {folder.parent} ")


def test_a_link_to_the_folder_is_judged_at_both_ends(folder, reachable, monkeypatch):
    links = reachable / "links"
    links.mkdir(mode=0o700)
    (links / "cache").symlink_to(folder)
    monkeypatch.setenv("FLOCKHPC_CACHE_DIR", str(links / "cache"))
    assert_trusted()
    for parent in (links, folder.parent):
        parent.chmod(0o777)
        assert_distrusted(folder, f"they can write to {parent} ")
        parent.chmod(0o700)


@pytest.mark.parametrize("umask", [0o000, 0o002, 0o077], ids=oct)
def test_our_own_cache_is_trusted_whatever_the_umask(folder, monkeypatch, umask):
    monkeypatch.setenv("FLOCKHPC_CACHE_DIR", str(folder.parent / "new" / "deeper" / "cache"))
    before = os.umask(umask)
    try:
        write_entry("key", b"code")
    finally:
        os.umask(before)
    assert_trusted()


def test_only_old_entries_are_cleared_away(folder):
    (folder / "notes.txt").touch()
    for path in folder.iterdir():
        os.utime(path, (0, 0))
    write_entry("new", b"code")
    assert sorted(path.name for path in folder.iterdir()) == ["new.kernel", "notes.txt"]
