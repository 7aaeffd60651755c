"""The figure of each answer, by the call that gave it."""

from xwarp._answers.events import figure as events
from xwarp._answers.events import peaks_figure as peaks
from xwarp._answers.new_curves import figure as new_curves
from xwarp._answers.shapes import figure as shapes
from xwarp._answers.shared.drawing import Figures
from xwarp._answers.studies import event_figure
from xwarp._answers.studies import figure as studies

FIGURES: Figures = {
    **events.FIGURES,
    **peaks.FIGURES,
    **new_curves.FIGURES,
    **shapes.FIGURES,
    **studies.FIGURES,
    **event_figure.FIGURES,
}
