"""What differs between Windows and other systems."""

import os
import shlex


def arguments_of(command):
    """What this system's shell makes of a recorded command, after the program's name."""
    if os.name != "nt":
        return shlex.split(command)[1:]
    words = shlex.shlex(command, posix=True)
    words.whitespace_split, words.quotes, words.escape, words.commenters = True, '"', "", ""
    return list(words)[1:]
