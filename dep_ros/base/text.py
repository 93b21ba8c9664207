"""Reading the text files that people type and that their editors and spreadsheets save."""

import codecs
import difflib
import re
from collections.abc import Collection, Iterable
from itertools import islice
from pathlib import Path

from dep_ros.base.errors import InputError

# UTF-32's marks start with UTF-16's, so they come first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# What web pages and word processors put in place of spaces and minus signs, or add unseen.
_LOOKALIKES = str.maketrans("\u00a0\u2007\u2009\u202f\u2212", "    -", "\ufeff\u200b")
_LONGEST_QUOTE = 60
_LONGEST_LISTING = 20


def read_text(path: Path, what: str, max_bytes: int) -> str:
    """A file's text with plain newlines, spaces and minus signs. `what` names it in errors.

    Reads UTF-8, UTF-16 and UTF-32. The bytes of a legacy code page become U+FFFD: they do no harm
    in a comment, and the caller refuses them in a value.
    """
    try:
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except FileNotFoundError:
        names = (p.name for p in path.parent.glob(f"*{path.suffix}"))
        raise InputError(f"There is no {what} at {path}.{suggest(path.name, names)}") from None
    except IsADirectoryError:
        raise InputError(f"{path} is a folder. Give the path of the {what} itself.") from None
    except OSError as error:
        raise InputError(f"Can't read the {what} {path}: {error.strerror}.") from None
    text = data.decode(_encoding_of(data), errors="replace")
    if "\0" in text:
        raise InputError(f"{path} is not text, so it can't be the {what}. Check the path.")
    if len(data) > max_bytes:
        raise InputError(f"{path} is over {max_bytes / 1e6:g} MB, the limit for a {what}.")
    return re.sub("\r+\n|\r", "\n", text).translate(_LOOKALIKES).removesuffix("\x1a")


def _encoding_of(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Unmarked UTF-16 shows itself by a zero in every other byte.
    head = data[:200]
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > len(head) / 4:
            return encoding
    return "utf-8"


def nearest(name: str, choices: Iterable[str]) -> str | None:
    """The choice that `name` is most likely a misspelling of, if any."""
    by_lower_case = {choice.lower(): choice for choice in choices}
    matches = difflib.get_close_matches(name[:_LONGEST_QUOTE].lower(), by_lower_case, n=1)
    return by_lower_case[matches[0]] if matches else None


def suggest(name: str, choices: Iterable[str]) -> str:
    """A sentence to append to an error, with the nearest choice; empty if none is near."""
    match = nearest(name, choices)
    return "" if match is None else f" Did you mean {quoted(match)}?"


def not_among(name: str, choices: Collection[str], plural: str) -> str:
    """Such as "`lidr`, which is not one of the sensors. Did you mean `lidar`?"."""
    advice = suggest(name, choices) or f" They are {listing(choices)}."
    return f"{quoted(name)}, which is not one of the {plural}.{advice}"


def listing(choices: Collection[str]) -> str:
    """The first of the choices, for a message."""
    more = ", …" if len(choices) > _LONGEST_LISTING else ""
    return ", ".join(islice(choices, _LONGEST_LISTING)) + more


def quoted(value: object) -> str:
    """A user's value for a message: short, on one line and free of control characters."""
    text = str(value)
    if len(text) > _LONGEST_QUOTE:
        text = text[:_LONGEST_QUOTE] + "…"
    return "`" + "".join(c if c.isprintable() else repr(c)[1:-1] for c in text) + "`"
