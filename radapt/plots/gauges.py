"""The charts of a run's gauges, in its overview."""

from collections.abc import Mapping, Sequence

from radapt.base.arrays import Scalars
from radapt.files.tables import columns_of_layer, in_layer, names_with
from radapt.plots.charts import CHART, CHART_COLUMNS, gauge_record
from radapt.plots.page import Page

MOST_GAUGES = 12  # Any more are not drawn.
ROW_HEIGHT = 2.2  # inches, of a row of charts


def add_gauges(page: Page, columns: Mapping[str, Scalars], layers: Sequence[int]) -> None:
    """Add a chart for each gauge, in new rows at the bottom of the page. One or two are spread over its width."""
    names = names_with(columns_of_layer(columns, 0) if len(layers) > 1 else columns, "surface")
    across = len(CHART_COLUMNS)
    pitch = (CHART_COLUMNS[1] - CHART_COLUMNS[0]) * across / min(max(len(names), 1), across)
    for index, name in enumerate(names[:MOST_GAUGES]):
        if index % across == 0:
            page.height += ROW_HEIGHT
        place = CHART_COLUMNS[0] + pitch * (index % across), page.height - ROW_HEIGHT + 0.15, pitch - 0.8, CHART[1]
        if len(layers) > 1:  # The layers' tops lie too far apart to share an axis, but their changes do not.
            tops = {f"layer {k}": columns[f"{in_layer(name, k)}_surface"] for k in layers}
            heights, quantity = {label: top - top[0] for label, top in tops.items()}, "rise of the top"
        else:
            heights, quantity = {"": columns[f"{name}_surface"]}, "surface"
        page.add(place, gauge_record, columns["seconds"] / 3600, heights, f"gauge {name}", quantity)
