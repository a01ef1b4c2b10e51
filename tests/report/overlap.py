"""A page's figures are pictures to a browser, so their labels are measured here."""

from itertools import combinations

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text


def overlapping_labels(figure):
    """The pairs of drawn texts whose boxes cross, and any text that leaves the figure."""
    drawn, draw = {}, Text.draw

    def recording(text, renderer):
        if text.get_visible() and text.get_text().strip():
            drawn[id(text)] = text.get_text(), text.get_window_extent(renderer).padded(-0.5)
        draw(text, renderer)

    canvas = FigureCanvasAgg(figure)
    canvas.draw()  # settles the layout
    Text.draw = recording
    try:
        figure.draw(canvas.get_renderer())
    finally:
        Text.draw = draw
    page = figure.bbox.padded(2)
    outside = [word for word, box in drawn.values() if page.count_contains(box.corners()) < 4]
    pairs = combinations(drawn.values(), 2)
    return outside + [(one, other) for (one, a), (other, b) in pairs if a.overlaps(b)]
