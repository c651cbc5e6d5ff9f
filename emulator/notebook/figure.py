"""A matplotlib figure that needs no pyplot."""

import io

from matplotlib import figure

BOB, EVE = "#0072b2", "#d55e00"


class Figure(figure.Figure):
    """A notebook shows it once, when a cell ends with it, whether or not pyplot is in use."""

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png")
        return picture.getvalue()
