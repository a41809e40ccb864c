"""Output files appear whole or not at all."""

import errno
import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from pp_reliability.files.source import FilePath


def check_target(path: FilePath, *, inputs: Iterable[FilePath] = ()) -> Path:
    """The file that writing to ``path`` would replace. Raises OSError if it cannot be written or is an input."""
    target = Path(path).expanduser().resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(errno.ENOENT, "its folder does not exist", str(path))
    if target.exists() and not target.is_file():
        raise OSError(errno.EINVAL, "it is a folder or a device; give the name of a file", str(path))
    if not os.access(target.parent, os.W_OK) or (target.exists() and not os.access(target, os.W_OK)):
        raise PermissionError(errno.EACCES, "you may not write there", str(path))
    if target.exists() and any(Path(source).exists() and target.samefile(source) for source in inputs):
        raise FileExistsError(errno.EEXIST, "it is an input; choose another name or ask to overwrite it", str(path))
    return target


@contextmanager
def whole_file(path: FilePath, *, inputs: Iterable[FilePath] = ()) -> Iterator[Path]:
    """Yields a draft to write to, which takes the place of ``path`` only if the block ends without an error.

    The draft has the same suffix and lies in the same folder, as a rename is atomic only within one file system.
    A ``path`` that is one of the files in ``inputs`` is refused.
    """
    target = check_target(path, inputs=inputs)
    draft = target.with_name(f".draft-{secrets.token_hex(6)}{Path(path).suffix}")
    try:
        yield draft
        with draft.open("r+b") as written:
            os.fsync(written.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        if error.errno and error.filename in (None, str(draft), draft):
            raise OSError(error.errno, error.strerror, str(path)) from error
        raise
    finally:
        draft.unlink(missing_ok=True)
