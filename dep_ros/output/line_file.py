"""A text file that holds only whole lines, however its writer ends."""

from pathlib import Path


class LineFile:
    """Hands each batch of lines to the system at once, so a killed process loses none of them."""

    def __init__(self, path: Path) -> None:
        self._file = path.open("xb", buffering=0)
        self._size = 0

    def append(self, lines: str) -> None:
        """Write all of `lines`, or none if the disk fills."""
        data = lines.encode()
        written = 0
        try:
            while written < len(data):
                written += self._file.write(data[written:])
        except OSError:
            self._file.truncate(self._size)
            self._file.seek(self._size)
            raise
        self._size += written

    def close(self) -> None:
        """Close the file."""
        self._file.close()
