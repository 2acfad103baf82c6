"""Axes to draw on, and a way to read back what was drawn."""

import io
import itertools
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure


class Page:
    """The axes of a bare figure, of the size that the report uses."""

    def __init__(self):
        self.ax = Figure(figsize=(6.4, 4), layout="constrained").subplots()

    def artist(self, label):
        """The one whose label starts so."""
        children = self.ax.get_children()
        (found,) = (it for it in children if str(it.get_label()).startswith(label))
        return found

    def line(self, label):
        return np.asarray(self.artist(label).get_xydata()).T

    def band(self):
        """The times, and the lower and upper edges."""
        lower, upper = (it for it in self.ax.lines if it.get_linestyle() == "--")
        return lower.get_xdata(), lower.get_ydata(), upper.get_ydata()

    def on_page(self, label):
        """A line's points, as shares of the axes' width and height."""
        return (self.ax.transData - self.ax.transAxes).transform(self.line(label).T).T

    def is_straight(self, label):
        x, y = self.on_page(label)
        x, y = x[(y > 0) & (y < 1)], y[(y > 0) & (y < 1)]
        return np.abs(np.polyval(np.polyfit(x, y, 1), x) - y).max() < 1e-5

    @property
    def legend(self):
        return [text.get_text() for text in self.ax.get_legend().get_texts()]

    @property
    def notes(self):
        return " ".join(self.ax.get_legend().get_title().get_text().split())

    def svg(self):
        """Well-formed, with its text as text."""
        stream = io.BytesIO()
        with matplotlib.rc_context({"svg.fonttype": "none"}):
            self.ax.figure.savefig(stream, format="svg")
        ElementTree.fromstring(stream.getvalue())
        return stream.getvalue().decode()

    def check_layout(self):
        """Both axes have labels and ticks, and all the text is on the page and apart."""
        figure, texts = self.ax.figure, [self.ax.get_legend()]
        figure.draw_without_rendering()
        for axis in self.ax.xaxis, self.ax.yaxis:
            assert axis.get_label_text()
            assert len(axis.get_ticklabels()) >= 2
            texts += [axis.label, *axis.get_ticklabels()]
        boxes = [text.get_window_extent() for text in texts]
        assert all(figure.bbox.contains(*box.min) for box in boxes)
        assert all(figure.bbox.contains(*box.max) for box in boxes)
        assert not any(one.overlaps(other) for one, other in itertools.combinations(boxes, 2))
        assert self.ax.get_position().width > 0.5


@pytest.fixture
def new_page():
    """Also fails any test in which a plot changes Matplotlib's settings."""
    before = matplotlib.rcParams.copy()
    yield Page
    assert dict.items(matplotlib.rcParams) == dict.items(before)


@pytest.fixture
def page(new_page):
    return new_page()
