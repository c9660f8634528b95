"""Self-contained HTML reports: text, tables and plots in one file, with no script and no outside request."""

from base64 import b64encode
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from html import escape
from io import StringIO
from typing import Any, Literal

# Told apart with any colour vision (Okabe and Ito).
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555")
Tone = Literal["good", "bad", "plain"]

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1d2329; background: #fff; margin: 2rem auto;
       max-width: 60rem; padding: 0 1rem; overflow-wrap: break-word }
h1 { font-size: 1.7rem; line-height: 1.2 } h2 { font-size: 1.2rem; margin-top: 2.2rem }
.table { overflow-x: auto; margin: 1rem 0 }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; min-width: 60% }
th, td { padding: .35rem .7rem; border-bottom: 1px solid #d8dde2; text-align: right; vertical-align: top }
th:first-child, td:first-child { text-align: left; padding-left: 0 } th { vertical-align: bottom }
caption, figcaption { caption-side: bottom; text-align: left; color: #55606b; font-size: .9rem;
                      padding: .4rem 0 }
figure { margin: 1.5rem 0 } img { max-width: 100%; height: auto }
.verdict { border-left: 4px solid #7b8794; background: #f3f5f7; padding: .6rem 1rem; margin: .6rem 0 }
.good { border-color: #009e73; background: #eef8f4 } .bad { border-color: #d55e00; background: #fdf2ea }
"""
_PLOTS = {
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e6e9ec",
    "legend.frameon": False,
    "svg.hashsalt": "duecast",  # The same report is the same file.
    "text.parse_math": False,  # A name may hold a dollar sign.
}


class HtmlReport:
    """A page that is written from top to bottom. All text is escaped."""

    def __init__(self, title: str) -> None:
        self._title = escape(title)
        self._parts: list[str] = []

    def heading(self, text: str) -> None:
        self._parts.append(f"<h2>{escape(text)}</h2>")

    def paragraph(self, text: str) -> None:
        self._parts.append(f"<p>{escape(text)}</p>")

    def verdict(self, text: str, tone: Tone = "plain") -> None:
        self._parts.append(f'<p class="verdict {escape(tone)}">{escape(text)}</p>')

    def bullets(self, items: Iterable[str]) -> None:
        self._parts.append(f"<ul>{_cells('li', items)}</ul>")

    def table(self, header: Sequence[str], rows: Iterable[Sequence[object]], caption: str = "") -> None:
        body = "\n".join(f"<tr>{_cells('td', row)}</tr>" for row in rows)
        self._parts.append(
            f'<div class="table"><table>{_cells("caption", [caption] if caption else [])}'
            f"<thead><tr>{_cells('th', header)}</tr></thead><tbody>{body}</tbody></table></div>"
        )

    @contextmanager
    def plot(self, caption: str, columns: int = 1, height: float = 3.6) -> Iterator[Any]:
        """Yields Matplotlib axes to draw on, or an array of them. The caption is also the picture's text."""
        import matplotlib
        from matplotlib.figure import Figure

        settings: Any = _PLOTS
        with matplotlib.rc_context(settings):
            matplotlib.rc("axes", prop_cycle=f"cycler(color={list(COLOURS)})")
            figure, svg = Figure(figsize=(10, height), layout="constrained"), StringIO()
            yield figure.subplots(1, columns)
            figure.savefig(svg, format="svg", dpi=160, metadata={"Date": None, "Creator": None})
        source = f"data:image/svg+xml;base64,{b64encode(svg.getvalue().encode()).decode()}"
        self._parts.append(
            f'<figure><img alt="{escape(caption)}" src="{source}">{_cells("figcaption", [caption])}</figure>'
        )

    def html(self) -> str:
        head = (
            '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
            '<meta name="viewport" content="width=device-width, initial-scale=1">'
            f"<title>{self._title}</title><style>{_STYLE}</style></head>"
        )
        return "\n".join(
            [head, f"<body><main><h1>{self._title}</h1>", *self._parts, "</main></body></html>\n"]
        )


def _cells(tag: str, values: Iterable[object]) -> str:
    return "".join(f"<{tag}>{escape(str(value))}</{tag}>" for value in values)
