"""Writing output files so that a reader never sees half of one."""

from __future__ import annotations

import os
import secrets
from collections.abc import Iterable
from pathlib import Path


def write_lines(path: str | os.PathLike[str], lines: Iterable[str]) -> None:
    given = Path(path)
    if given.exists() and not given.is_file():  # a pipe or a device must not be replaced
        with given.open("w", encoding="utf-8", newline="\n") as file:
            file.writelines(line + "\n" for line in lines)
        return
    target = given.resolve()  # nor must a link
    temporary = target.with_name(f".polyopt-{secrets.token_hex(8)}.tmp")
    try:
        with temporary.open("x", encoding="utf-8", newline="\n") as file:
            file.writelines(line + "\n" for line in lines)
        if target.exists():
            temporary.chmod(target.stat().st_mode)
        temporary.replace(target)
    except OSError as error:
        raise type(error)(error.errno, error.strerror, str(given)) from None
    finally:
        if temporary.exists():
            temporary.unlink()
