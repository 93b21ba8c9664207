"""Tables of figures, for a terminal and for Markdown."""

import textwrap
from dataclasses import dataclass, field


@dataclass
class Table:
    """Rows of text under a title. The first column names the row."""

    title: str
    header: tuple[str, ...]
    note: str = ""
    rows: list[tuple[str, ...]] = field(default_factory=list)

    def add(self, *cells: str) -> None:
        """Add a row. Names come from users' files, so control characters are taken out."""
        self.rows.append(tuple("".join(filter(str.isprintable, cell)) for cell in cells))

    def text(self) -> str:
        """Aligned columns. Unlike a table that fits itself to the terminal, it cuts no figure."""
        rows = [self.header, *self.rows]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = [
            "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
            for row in rows
        ]
        return "\n".join(
            [self.title, *(lines if self.rows else []), *textwrap.wrap(self.note, 100)]
        )

    def markdown(self) -> str:
        """A section with the title as its heading."""
        rule = ("---", *["---:"] * (len(self.header) - 1))
        rows = [self.header, rule, *([_escaped(cell) for cell in row] for row in self.rows)]
        lines = "\n".join(f"| {' | '.join(row)} |" for row in rows)
        parts = (f"### {self.title}", lines if self.rows else "", textwrap.fill(self.note, 100))
        return "\n\n".join(filter(None, parts)) + "\n"


def _escaped(cell: str) -> str:
    return "".join(f"\\{c}" if c in "\\|<>[]*" else c for c in cell)
