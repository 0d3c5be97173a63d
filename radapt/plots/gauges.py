"""The charts of a run's gauges, in its overview."""

from collections.abc import Mapping

from radapt.base.arrays import Scalars
from radapt.files.tables import names_with
from radapt.plots.charts import CHART, CHART_COLUMNS, gauge_record
from radapt.plots.page import Page

MOST_GAUGES = 12  # Any more are not drawn.
ROW_HEIGHT = 2.2  # inches, of a row of charts


def add_gauges(page: Page, columns: Mapping[str, Scalars]) -> None:
    """Add a chart for each gauge, in new rows at the bottom of the page. One or two are spread over its width."""
    names = names_with(columns, "surface")
    across = len(CHART_COLUMNS)
    pitch = (CHART_COLUMNS[1] - CHART_COLUMNS[0]) * across / min(max(len(names), 1), across)
    for index, name in enumerate(names[:MOST_GAUGES]):
        if index % across == 0:
            page.height += ROW_HEIGHT
        place = CHART_COLUMNS[0] + pitch * (index % across), page.height - ROW_HEIGHT + 0.15, pitch - 0.8, CHART[1]
        page.add(place, gauge_record, columns["seconds"] / 3600, columns[f"{name}_surface"], f"gauge {name}")
