"""The colours that geologists expect rocks and sediments to have."""

from __future__ import annotations

import re

from ...io.legend import Legend, palette_colour

_COLOURS = {
    "#f2d95c": "sand sands",
    "#e3b448": "sandstone",
    "#e08a3c": "gravel gravels",
    "#b5652b": "conglomerate breccia",
    "#c9c48a": "silt silts siltstone",
    "#e8d5a3": "loess",
    "#8d9fb3": "clay clays",
    "#6f7f73": "shale mudstone claystone",
    "#8fbf9f": "marl",
    "#7fb8e6": "limestone",
    "#9c8fd6": "dolomite dolostone",
    "#cfe8c4": "chalk",
    "#6b4a2f": "peat",
    "#9c7a54": "topsoil loam",
    "#2b2b2b": "coal lignite",
    "#b9a3b5": "till",
    "#bdbdbd": "fill",
    "#e0707e": "granite",
    "#5e3f7a": "basalt",
    "#c98fa8": "gneiss schist",
}
_OF_WORD = {word: colour for colour, words in _COLOURS.items() for word in words.split()}
_PALER = 0.3  # Each further class of one rock is so much nearer to white.


def with_rock_colours(legend: Legend) -> Legend:
    """Colour the classes by the last rock in their names, if most have one: silty sand is sand."""
    named = {
        code: [_OF_WORD[word] for word in re.findall("[a-z]+", name.casefold()) if word in _OF_WORD]
        for code, name in legend.names.items()
    }
    if 2 * sum(map(bool, named.values())) <= len(named):
        return legend
    colours: dict[int, str] = {}
    for index, (code, rocks) in enumerate(named.items()):
        colour = rocks[-1] if rocks else palette_colour(index)
        earlier = sum(named[other][-1:] == [colour] for other in colours)
        kept = (1 - _PALER) ** earlier
        colours[code] = (
            "#" + bytes(round(255 - kept * (255 - c)) for c in bytes.fromhex(colour[1:])).hex()
        )
    return Legend(legend.names, colours)
