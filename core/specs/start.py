"""The jobs that help a user to start."""

from __future__ import annotations

from ..jobs.specification import Holds, Output, Specification
from .common import REPORT, SEED, TITLE

PROJECT = "landlore_sample.qgs"

WRITE_SAMPLE_DATA = Specification(
    "Create sample data",
    about=f"""Generates a made-up valley with inputs for every Landlore tool: land use at three
    dates with roads, zoning, scenarios, districts and carbon stocks; outcrops, wells, boreholes,
    pollen cores, sightings and tracks.

    The layers are added to your project, and {PROJECT} in the folder holds them for later. The
    example in each tool's help uses them.""",
    example="Run it as it is, or choose a folder to keep the data. Then try Project land change.",
    keywords=("example", "demo", "tutorial", "test data"),
    inputs=[SEED],
    outputs=[
        Output(
            "folder",
            Holds.FOLDER,
            "Folder for the sample data",
            "Files of others that are already there are never replaced.",
        )
    ],
)

CHECK_SETUP = Specification(
    "Check set-up",
    about="""Lists the libraries that Landlore finds, tries whether numba can compile, and gives
    the command or step that mends whatever is missing on this computer. It installs and changes
    nothing.""",
    example="""Run it once after installing Landlore, and again if a tool seems slow. Attach its
    report when you ask for help.""",
    keywords=("install", "setup", "numba", "version", "diagnose", "slow"),
    inputs=[TITLE],
    outputs=[REPORT],
)
