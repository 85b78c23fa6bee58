"""The one place where a user's file becomes text, however it was saved."""

import codecs
from pathlib import Path

from shared.errors import InputError

MAX_FILE_BYTES = 200 * 2**20

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKED_ENCODINGS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# For each byte that is not UTF-8. Other code pages use the five that Windows-1252 leaves out.
_WINDOWS_1252 = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", errors="replace") for byte in range(128, 256)
}
_BINARY_KINDS = (
    (b"PK\x03\x04", "a workbook or a zip archive"),
    (b"\xd0\xcf\x11\xe0", "a workbook"),
    (b"\x1f\x8b", "compressed"),
    (b"MATLAB 5.0 MAT", "a binary MAT-file"),
    (b"MATLAB 7.3 MAT", "a binary MAT-file"),
)


def read_text(path: str | Path, max_bytes: int = MAX_FILE_BYTES) -> str:
    """The text of a UTF-8, UTF-16 or Windows-1252 file, with every line ended by a newline."""
    data = read_bytes(Path(path), max_bytes)
    for start, kind in _BINARY_KINDS:
        if data.startswith(start):
            raise InputError(f"{path}: this file is {kind}; save it as plain text")
    try:
        text = _decode(data)
    except UnicodeDecodeError as error:
        raise InputError(
            f"{path}: byte {error.start} is not valid {error.encoding}; save the file as UTF-8"
        ) from None
    if "\0" in text:
        raise InputError(f"{path}: this is not a text file")
    # DOS programs end a file with Ctrl-Z.
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def read_bytes(path: Path, max_bytes: int = MAX_FILE_BYTES) -> bytes:
    too_large = f"{path}: the file is larger than the limit of {max_bytes / 2**20:g} MiB"
    try:
        if path.stat().st_size > max_bytes:
            raise InputError(too_large)
        with path.open("rb") as file:
            # A pipe has no size to check beforehand.
            data = file.read(max_bytes + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except IsADirectoryError:
        raise InputError(f"{path}: this is a folder, not a file") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    except ValueError:
        raise InputError(f"{str(path)!r}: not a valid file name") from None
    if len(data) > max_bytes:
        raise InputError(too_large)
    return data


def _decode(data: bytes) -> str:
    for mark, encoding in _MARKED_ENCODINGS:
        if data.startswith(mark):
            return data.decode(encoding)
    # Without a mark, UTF-16 shows as a zero in every other byte of mostly Latin text.
    head = data[:4096]
    if head[1::2].count(0) > len(head) / 4:
        return data.decode("utf-16-le")
    if head[0::2].count(0) > len(head) / 4:
        return data.decode("utf-16-be")
    # A file that two editors have touched holds both UTF-8 and Windows-1252.
    text = data.decode("utf-8", errors="surrogateescape")
    return text if text.isascii() else text.translate(_WINDOWS_1252)
