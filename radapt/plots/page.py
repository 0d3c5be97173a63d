"""The layout of an overview. Panels are collected before the figure is made, since gauges add to its height."""

from collections.abc import Callable
from string import ascii_lowercase
from typing import Concatenate, ParamSpec

from matplotlib.axes import Axes

from radapt.plots.colours import Colouring
from radapt.plots.sheet import Sheet

WIDTH = 10.0
DPI = 180

Arguments = ParamSpec("Arguments")
Place = tuple[float, float, float, float]  # left, top, width and height, in inches


class Page:
    """A list of panels and their places on a page that is WIDTH inches wide."""

    def __init__(self, height: float) -> None:
        self.height = height
        self._panels: list[tuple[Place, Callable[[Axes], None]]] = []
        self._keys: list[tuple[Place, Callable[[Axes], None]]] = []

    def add(
        self,
        place: Place,
        draw: Callable[Concatenate[Axes, Arguments], object],
        *arguments: Arguments.args,
        **keywords: Arguments.kwargs,
    ) -> None:
        """Add a panel, which `draw(axes, ...)` will fill. Its title gets the next letter."""
        rounds, index = divmod(len(self._panels), len(ascii_lowercase))
        letter = ascii_lowercase[index] * (rounds + 1)

        def lettered(axes: Axes) -> None:
            draw(axes, *arguments, **keywords)
            axes.set_title(f"({letter}) {axes.get_title('left')}")

        self._panels.append((place, lettered))

    def add_colour_bar(self, place: Place, colouring: Colouring) -> None:
        self._keys.append((place, colouring.draw_colour_bar))

    def add_note(self, middle: tuple[float, float], text: str, colour: str) -> None:
        def write(axes: Axes) -> None:
            axes.set_axis_off()
            axes.text(0, 1, text, color=colour, fontsize=7, ha="center", va="center")

        self._keys.append(((*middle, 0.1, 0.1), write))

    def sheet(self) -> Sheet:
        """Return a figure of the page's present height, with every panel and key on it."""
        sheet = Sheet(WIDTH, self.height, DPI)
        for place, draw in self._panels + self._keys:
            draw(sheet.panel(*place))
        return sheet
