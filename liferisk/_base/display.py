"""Results as lines and tables, shown as text in a terminal and as HTML in a notebook."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from html import escape

Lines = Sequence[Sequence[str]]
# A notebook stores its output, so a table by policy must not go into it whole.
_MOST_HTML_ROWS = 200


def text_table(rows: Lines) -> str:
    """Columns of text: the first aligned left, and the others right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = []
    for label, *cells in rows:
        aligned = [cell.rjust(width) for cell, width in zip(cells, widths[1:], strict=True)]
        lines.append("  ".join([label.ljust(widths[0]), *aligned]).rstrip())
    return "\n".join(lines)


@dataclass(frozen=True)
class Table:
    """A `line` format for the text of each row takes the place of the automatic alignment."""

    rows: Lines
    has_header: bool = True
    line: str | None = None

    def __str__(self) -> str:
        if self.line is None:
            return text_table(self.rows)
        return "\n".join(self.line.format(*row).rstrip() for row in self.rows)

    def html(self) -> str:
        header = "".join(_html_row(row, "th") for row in self.rows[: self.has_header])
        rows = self.rows[self.has_header :]
        body = "".join(_html_row(row, "td") for row in rows[:_MOST_HTML_ROWS])
        left_out = len(rows) - _MOST_HTML_ROWS
        return (
            '<div style="overflow-x:auto"><table style="text-align:right">'
            f"<thead>{header}</thead><tbody>{body}</tbody></table></div>"
            + (f"<p>and {left_out:,} more rows</p>" if left_out > 0 else "")
        )


def _html_row(row: Sequence[str], tag: str) -> str:
    label, *cells = map(escape, row)
    others = "".join(f"<{tag}>{cell}</{tag}>" for cell in cells)
    return f'<tr><{tag} style="text-align:left">{label}</{tag}>{others}</tr>\n'


Block = str | Table


def as_html(blocks: Iterable[Block]) -> str:
    parts = (b.html() if isinstance(b, Table) else f"<p>{escape(b)}</p>" for b in blocks if b)
    # These classes keep Jupyter from typesetting what stands between two dollar signs.
    return '<div class="tex2jax_ignore mathjax_ignore">{}</div>'.format("\n".join(parts))


class Displayed:
    """Gives a result its printed and its notebook form, both from `_blocks`."""

    def _blocks(self) -> list[Block]:
        raise NotImplementedError

    def __repr__(self) -> str:
        return "\n".join(map(str, self._blocks()))

    def _repr_html_(self) -> str:
        return as_html(self._blocks())


def blocks_of(result: Displayed) -> list[Block]:
    return result._blocks()
