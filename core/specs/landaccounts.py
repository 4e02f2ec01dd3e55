"""The inputs and outputs by which jobs of land change report on districts and carbon."""

from __future__ import annotations

from ..jobs.specification import Holds, Input, Kind, Output, advanced

CLASS_GROUPS = Input(
    "class_groups",
    Kind.FIELD,
    "Merge classes by this column",
    "A column in the names of the classes. Those with the same text in it become one class.",
    default="",
    of="class_names",
    advanced=True,
)
INPUTS = [
    Input(
        "districts",
        Kind.POLYGONS,
        "Districts to report on",
        "Polygons, such as municipalities or project areas. They may overlap, and change no map.",
    ),
    *advanced(
        Input(
            "district_field",
            Kind.FIELD,
            "Field that names the districts",
            "By default the field district or name, or else one whose texts tell them apart.",
            default="",
            of="districts",
        ),
        Input(
            "carbon",
            Kind.TABLE,
            "Carbon stocks",
            "A table with class and tonnes of carbon a hectare, or InVEST's carbon pools.",
        ),
    ),
]
DISTRICT_AREAS = Output(
    "district_areas",
    Holds.TABLE,
    "Areas by district",
    "Hectares by district, class and year, with 90% ranges.",
    needs=("districts",),
)
EMISSIONS = Output(
    "emissions",
    Holds.TABLE,
    "Emissions",
    "Net tonnes of CO₂ since the start, for the whole map and by district.",
    needs=("carbon",),
)
OUTPUTS = [DISTRICT_AREAS, EMISSIONS]
