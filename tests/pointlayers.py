"""In-memory layers for tests of the tools that start from points. QGIS must be running."""

import numpy as np


def layer(shapes, crs="EPSG:32633", kind="Point", name="places", **columns):
    """Return a layer of `shapes`, each (x, y), WKT or None, with a field per keyword."""
    from qgis.core import QgsCoordinateReferenceSystem, QgsFeature, QgsGeometry, QgsVectorLayer

    from landlore.algorithms.common.compat import new_field

    made = QgsVectorLayer(kind, name, "memory")
    made.setCrs(QgsCoordinateReferenceSystem(crs))
    columns = {k: v.tolist() if isinstance(v, np.ndarray) else v for k, v in columns.items()}
    kinds = {k: next(type(c) for c in cells if c is not None) for k, cells in columns.items()}
    made.dataProvider().addAttributes([new_field(*item) for item in kinds.items()])
    made.updateFields()
    features = []
    for shape, *cells in zip(shapes, *columns.values()):
        features.append(feature := QgsFeature(made.fields()))
        feature.setAttributes(cells)
        if shape is not None:
            text = shape if isinstance(shape, str) else f"POINT ({shape[0]:.17g} {shape[1]:.17g})"
            feature.setGeometry(QgsGeometry.fromWkt(text))
    made.dataProvider().addFeatures(features)
    made.updateExtents()
    return made


def box(left, bottom, right, top, crs="EPSG:32633"):
    """Return a layer of one rectangle."""
    corners = [(left, bottom), (right, bottom), (right, top), (left, top), (left, bottom)]
    ring = ", ".join(f"{x} {y}" for x, y in corners)
    return layer([f"POLYGON (({ring}))"], crs, "Polygon", "area")
