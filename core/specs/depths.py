"""The inputs with which a job that starts from points maps boreholes by depth."""

from __future__ import annotations

from ..jobs.specification import Input, Kind

FROM_FIELD = Input(
    "from_field",
    Kind.FIELD,
    "Depth from",
    "For boreholes and soil profiles: the top of each logged interval, or a sample's depth.",
)
TO_FIELD = Input("to_field", Kind.FIELD, "Depth to", "The bottom of each logged interval.")
DEPTHS = Input(
    "depths",
    Kind.TEXT,
    "Depths of the slices to map",
    "Their boundaries, such as 0,4,9, which gives a band for 0 to 4 and one for 4 to 9. By "
    "default, a few slices are chosen from the logs.",
    advanced=True,
)
BY_DEPTH = FROM_FIELD, TO_FIELD, DEPTHS
