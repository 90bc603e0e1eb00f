"""Labels of periods to a grid of time."""

from zoo.data.calendars.columns import combined_labels, end_column
from zoo.data.calendars.grids import following
from zoo.data.calendars.placing import place_periods
from zoo.data.calendars.spans import label_spans, look_like_periods
from zoo.data.calendars.terms import Calendar, Periods

__all__ = [
    "Calendar",
    "Periods",
    "combined_labels",
    "end_column",
    "following",
    "label_spans",
    "look_like_periods",
    "place_periods",
]
