"""What differs between Windows and other systems."""

import os
import shlex
from contextlib import suppress

import pytest


def arguments_of(command):
    """What this system's shell makes of a recorded command, after the program's name."""
    if os.name != "nt":
        return shlex.split(command)[1:]
    words = shlex.shlex(command, posix=True)
    words.whitespace_split, words.quotes, words.escape, words.commenters = True, '"', "", ""
    return list(words)[1:]


def symlink_or_skip(link, target):
    """Windows lets only some users make one, and Wine says that it has when it has not."""
    with suppress(OSError):
        link.symlink_to(target, target.is_dir())
    if not link.is_symlink():
        pytest.skip("symbolic links cannot be made here")
