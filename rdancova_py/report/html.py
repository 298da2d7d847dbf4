"""A report, as one page that needs no other file and no network."""

import base64
from collections.abc import Sequence

from markupsafe import Markup
from matplotlib.figure import Figure

from rdancova_py.report.pages import page
from rdancova_py.report.plots.canvas import image
from rdancova_py.report.sections import Block


def _embedded(figure: Figure) -> Markup:
    return Markup("data:image/png;base64,") + base64.b64encode(image(figure, "png")).decode()


def html_report(title: str, blocks: Sequence[Block]) -> str:
    return page("report.html", title=title, blocks=blocks, embedded=_embedded)
