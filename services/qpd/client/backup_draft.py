"""The hidden folder in which a restore is built, and from which it moves into place."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from qpd.client.backup_folder import file_digest
from qpd.errors import InputError
from qpd.files import folder_lock, make_private_folder, storage_errors, sync_folder, write_private
from qpd.home import Home


def check_same_secret(draft: Home, target: Home) -> None:
    ours, theirs = draft.commitment_secret, target.commitment_secret
    if ours.exists() and theirs.exists() and file_digest(ours) != file_digest(theirs):
        raise InputError(f"{theirs} is in the way, and is not the backup's. Move it aside.")


@contextmanager
def drafted(home: Home) -> Iterator[Home]:
    """A folder within `home`, whose parts move up at the end. Keys that are there already stay."""
    draft = Home(home.path / ".restoring")
    moving = draft.path / "moving"
    with storage_errors(home.path):
        if home.path.exists() and not home.path.is_dir():
            raise InputError(f"{home.path} is a file. Choose a folder for the ledger.")
        is_new = not home.path.exists()
        make_private_folder(home.path)
    with folder_lock(home.path):
        with storage_errors(home.path):
            if moving.exists() and not home.has_ledger():  # A restore was killed in its last step.
                shutil.rmtree(home.data, ignore_errors=True)
                home.log.unlink(missing_ok=True)
            shutil.rmtree(draft.path, ignore_errors=True)
            _check_vacant(home)
            make_private_folder(draft.path)
        try:
            yield draft
        except BaseException:
            shutil.rmtree(draft.path, ignore_errors=True)
            with suppress(OSError):
                if is_new:
                    home.path.rmdir()
            raise
        with storage_errors(home.path):
            write_private(moving, b"")
            _move_in(draft, home)


def _check_vacant(home: Home) -> None:
    if home.has_ledger():
        raise InputError(
            f"{home.path} already holds a ledger, and a restore never overwrites one. Move it "
            "aside, and name it with --history so that none of its events is lost. If only the "
            "broker was lost, leave out the backup."
        )
    for path in (*home.path.glob(f"{home.log.name}*"), home.data, home.cache / "state.sqlite"):
        if path.exists():
            raise InputError(f"{path} is in the way. Move it aside, or choose another --home.")


def _move_in(draft: Home, home: Home) -> None:
    """The manifest goes last, and with it the ledger exists."""
    # Closing folds the journal into the file. If it could not, moving the file alone loses events.
    if (draft.path / f"{draft.log.name}-wal").exists():
        raise OSError(28, "the log could not be closed, so the disk may be full")
    make_private_folder(home.keyring.folder)
    for key in draft.keyring.folder.glob("*"):
        if not (home.keyring.folder / key.name).exists():
            key.rename(home.keyring.folder / key.name)
    sync_folder(home.keyring.folder)
    for part in (draft.data, draft.log, draft.manifest):
        if part.exists():
            part.rename(home.path / part.name)
            sync_folder(home.path)
    shutil.rmtree(draft.path)
    sync_folder(home.path.parent)
