"""A self-contained HTML page, whose figures are also kept as files."""

import base64
import dataclasses
import io
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jinja2
import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.backends.backend_svg import RendererSVG
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.transforms import Bbox

import netlab
from netlab._base.outputs import FIGURES, REPORT
from netlab.io.writers.results import write_text
from netlab.report import words

PANEL = (3.2, 2.5)
"""The size of an ordinary figure in inches. In a row of four, or on a phone, it is near that."""
MARGINS = (0.72, 0.5, 0.15, 0.3)
_NO_METADATA: dict[str, str | None] = dict.fromkeys(["Creator", "Date", "Format", "Type"])
_STYLE = {"svg.fonttype": "none", "svg.hashsalt": "netlab"}


@dataclasses.dataclass(frozen=True)
class Picture:
    """A drawn figure: its file, its content as a data address, and its description."""

    file: str
    address: str
    description: str


class _Environment(jinja2.Environment):
    """`row.name` is the cell of that name, even where a dict has a method of that name."""

    def getattr(self, obj: Any, attribute: str) -> Any:
        return self.getitem(obj, attribute)


class Page:
    """Collects the figures of one report in `folder`, then writes the page."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.files: set[str] = set()

    def figure(
        self,
        name: str,
        description: str,
        draw: Callable[..., Axes],
        *,
        size: tuple[float, float] = PANEL,
        margins: tuple[float, float, float, float] = MARGINS,
    ) -> Picture:
        """Call `draw` with fresh axes as `ax`, and save the result.

        `margins` are left, bottom, right and top, in inches: an automatic layout would double the
        work. The figure grows to hold its title and legend.
        """
        file = f"{FIGURES}{words.file_stem(name)}.svg"
        if file in self.files:
            file = file.replace(".svg", f"-{len(self.files)}.svg")
        self.files.add(file)
        content = io.StringIO()
        left, bottom, right, top = margins
        width, height = size
        with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")  # The browser draws the text.
            figure = Figure(figsize=size, dpi=72)  # That of SVG, in which text is measured.
            inside = 1 - (left + right) / width, 1 - (bottom + top) / height
            box = (left / width, bottom / height, *inside)
            ax = draw(ax=figure.add_axes(box))
            figure.savefig(
                content,
                format="svg",
                bbox_inches=_extent(figure, ax),
                metadata=_NO_METADATA | {"Identifier": f"netlab:{file}"},
            )
        write_text(self.folder / file, content.getvalue())
        encoded = base64.b64encode(content.getvalue().encode()).decode()
        return Picture(file, f"data:image/svg+xml;base64,{encoded}", description)

    def write(self, template: str, **values: Any) -> Path:
        """Fill in a template, in which all text is escaped, and save it as the report."""
        environment = _Environment(
            loader=jinja2.PackageLoader("netlab.report"),
            autoescape=True,
            undefined=jinja2.StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        environment.filters.update(
            label=words.parameter_label, number=words.number, percent=words.percent, of=words.count
        )
        page = environment.get_template(template).render(version=netlab.__version__, **values)
        write_text(self.folder / REPORT, page)
        return self.folder / REPORT


def _extent(figure: Figure, ax: Axes) -> Bbox | None:
    """The figure with its title and legend, in inches, if they reach beyond it."""
    parts = [ax.get_legend(), *(each for each in ax.get_children() if isinstance(each, Text))]
    ruler = RendererSVG(*figure.bbox.size, io.StringIO())  # type: ignore[no-untyped-call]
    boxes = [part.get_window_extent(ruler).padded(2) for part in parts if part is not None]
    whole = Bbox.union([figure.bbox, *boxes])
    if whole.bounds == figure.bbox.bounds:
        return None
    return whole.transformed(figure.dpi_scale_trans.inverted())
