"""Keywords as the program's flags."""

import os
from collections.abc import Mapping
from typing import TypeAlias

Setting: TypeAlias = str | float | bool | os.PathLike[str] | None


def flags_of(settings: Mapping[str, Setting]) -> list[str]:
    """True gives a flag with no value; None and False give none."""
    flags = []
    for keyword, value in settings.items():
        flag = "--" + keyword.replace("_", "-")
        if value is True:
            flags.append(flag)
        elif value is not None and value is not False:
            flags.append(f"{flag}={os.fspath(value) if isinstance(value, os.PathLike) else value}")
    return flags
