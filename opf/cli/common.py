"""What the commands share: exit statuses, and the handling of bad input."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NoReturn

import typer

NO_ANSWER, BAD_INPUT, INTERRUPTED = 1, 2, 130  # Exit statuses; a shell gives 130 for Ctrl-C.


def check_writable(path: Path, case: str) -> None:
    """Find out now, and not after a long solve, that the result has nowhere to go."""
    if path.is_dir():
        raise ValueError(f"cannot write {path}: it is a folder")
    if path.exists() and not path.is_file():
        return  # A pipe or device.
    target = path.resolve()
    if target.exists() and target in (Path(case + end).resolve() for end in ("", ".m", ".mat")):
        raise ValueError(f"cannot write {path}: it is the case file")
    if not target.parent.is_dir():
        raise ValueError(f"cannot write {path}: there is no folder {target.parent}")
    if not all(os.access(each, os.W_OK) for each in (target.parent, target) if each.exists()):
        raise ValueError(f"cannot write {path}: permission denied")


def check_writable_folder(folder: Path, names: Iterable[str], case: str) -> None:
    """The same for files in a folder, which need not exist yet."""
    if folder.is_dir():
        for name in names:
            check_writable(folder / name, case)
    elif folder.exists() or folder.is_symlink():
        raise ValueError(f"cannot write into {folder}: it is not a folder")
    else:
        check_writable(folder, case)


@contextmanager
def exit_on_bad_input() -> Iterator[None]:
    try:
        yield
    except (ValueError, OSError) as error:
        from numpy.linalg import LinAlgError

        if isinstance(error, LinAlgError):
            raise  # A ValueError too, but our fault and not the user's.
        fail(f"error: {error}", BAD_INPUT)


def fail(message: str, status: int) -> NoReturn:
    typer.echo(" ".join(message.splitlines()), err=True)
    raise typer.Exit(status) from None
