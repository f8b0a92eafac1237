"""A figure that a notebook shows once."""

from typing import Any

import matplotlib.pyplot as plt
from matplotlib.figure import Figure


class ShownOnce(Figure):
    """A notebook shows the value of a cell's last line, and then every figure that is still open.

    So a figure that has been shown is closed, as the inline backend would do after the cell.
    """

    def _repr_mimebundle_(self, **options: Any) -> None:
        if "inline" in plt.get_backend():
            plt.close(self)
