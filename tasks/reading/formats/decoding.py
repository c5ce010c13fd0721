"""Convert a file's bytes to UTF-8.

A file does not say which legacy code page it uses. The code page is inferred from the content, and
the user is warned when it is only a guess.
"""

from __future__ import annotations

import codecs
import re
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass

from basestock.errors import Fault, InputError

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp932", "gb18030", "cp949", "cp950", "cp1253", "cp1254"),
    *("cp1255", "cp1256", "cp1257", "cp874", "cp850", "cp852", "cp866", "mac_roman"),
    *("iso8859_2", "iso8859_15", "koi8_r"),
)
_SAMPLE_BYTES, _MOST_NAMES = 200_000, 200
# Western words have no long run of accented letters, and no symbol between their letters.
_NOT_WESTERN = re.compile(r"[^\x00-\x7f]{3}|[A-Za-z][¡-¬¯²³¹¼-¿ƒ„†‡‰\u02c6\u02dc\u2039\u203a][a-z]")


@dataclass(frozen=True)
class Decoded:
    """A file's content after decoding.

    Attributes:
        utf8: The content as UTF-8, with no byte order mark.
        encoding: The encoding that the file was read in.
        guessed: True if the encoding is a guess that no known name confirms.
    """

    utf8: bytes
    encoding: str
    guessed: bool = False


def decode(
    raw: bytes, name: str, setting: str, given: str | None, known: Collection[str]
) -> Decoded:
    """Decode a file by its byte order mark, else the given encoding, else its content.

    Args:
        raw: The file's content.
        name: The file's name, as messages show it.
        setting: The table's key in the settings, such as "inputs.orders", for messages.
        given: The encoding that the user set, if any.
        known: Names whose spelling is certain. A code page that reproduces them is preferred.

    Returns:
        The content as UTF-8, and how it was decoded.

    Raises:
        InputError: No encoding fits.
    """
    encoding = next((codec for mark, codec in _BYTE_ORDER_MARKS if raw.startswith(mark)), given)
    if encoding is None and raw[:200].count(0) > len(raw[:200]) / 5:
        encoding = "utf-16-le" if raw[1:200:2].count(0) > raw[:200:2].count(0) else "utf-16-be"
    if encoding is None and raw.isascii():
        return Decoded(raw, "utf-8")
    try:
        return Decoded(
            raw.decode(encoding or "utf-8").lstrip("\ufeff").encode(), encoding or "utf-8"
        )
    except UnicodeError as error:
        row = len(raw[: getattr(error, "start", 0) + 1].splitlines())
    if encoding is None and (found := _code_page(raw, known)):
        with suppress(UnicodeError):
            return Decoded(raw.decode(found[0]).encode(), found[0], guessed=not found[1])
    problem = f"is not {encoding or 'utf-8'} text; save it as UTF-8 or set {setting}.encoding"
    raise InputError([Fault(name, problem, row)])


def _code_page(raw: bytes, known: Collection[str]) -> tuple[str, bool] | None:
    """Return the likeliest code page and whether `known` names confirm it, or None if none fits."""
    lines, size = [], 0
    for match in re.finditer(rb"[\x80-\xff][^\r\n]*", raw):
        start = max(match.start() - 20, 0)
        lines.append(re.split(rb"[\r\n]", raw[start : match.start()])[-1] + match[0])
        if (size := size + len(lines[-1])) > _SAMPLE_BYTES:
            break
    sample, texts = b"\n".join(lines), {}
    # Mostly good UTF-8 beside some bad bytes is a mixed file, which no code page reads rightly.
    plain, valid = (len(sample.decode(codec, "ignore").encode()) for codec in ("ascii", "utf-8"))
    if valid - plain > 0.6 * (len(sample) - plain):
        return None
    for page in _CODE_PAGES:
        with suppress(UnicodeError):
            texts[page] = sample.decode(page)
    names = sorted(name for name in known if not name.isascii())[:_MOST_NAMES]
    hits = {page: sum(name in text for name in names) for page, text in texts.items()}
    best = max(hits.values(), default=0)
    pages = [page for page in texts if hits[page] == best]
    if len({texts[page] for page in pages}) == 1:
        return pages[0], best > 0
    if "cp1252" in pages and not _NOT_WESTERN.search(texts["cp1252"]):
        return "cp1252", False
    from charset_normalizer import from_bytes

    likeliest = from_bytes(sample, cp_isolation=pages, preemptive_behaviour=False).best()
    if likeliest is None:
        return (pages[0], False) if best else None
    return likeliest.encoding, False
