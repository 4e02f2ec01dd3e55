"""The papers that the reports of land change cite."""

MAZY_2022 = (
    "Mazy, F.-R. and Longaretti, P.-Y. (2022). Towards a generic theoretical framework for "
    "pattern-based LUCC modeling: an accurate and powerful calibration-estimation method based on "
    "kernel density estimation. Environmental Modelling and Software 158, 105551. "
    "doi:10.1016/j.envsoft.2022.105551"
)
PONTIUS_2011 = (
    "Pontius, R. G. Jr, Peethambaram, S. and Castella, J.-C. (2011). Comparison of three maps at "
    "multiple resolutions: a case study of land change simulation in Cho Don District, Vietnam. "
    "Annals of the Association of American Geographers 101(1), 45-62."
)
