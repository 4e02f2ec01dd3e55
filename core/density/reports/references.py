"""The works that the reports cite."""

BRUNSDON = (
    "Brunsdon, C. (1995). Estimating probability surfaces for geographical point data: an adaptive "
    "kernel algorithm. Computers & Geosciences 21(7), 877-894."
)
FLEMING = (
    "Fleming, C. H., Fagan, W. F., Mueller, T., Olson, K. A., Leimgruber, P. and Calabrese, J. M. "
    "(2015). Rigorous home range estimation with movement data: a new autocorrelated kernel "
    "density estimator. Ecology 96(5), 1182-1188."
)
DAVIES = (
    "Davies, T. M., Jones, K. and Hazelton, M. L. (2016). Symmetric adaptive smoothing regimens "
    "for estimation of the spatial relative risk function. Computational Statistics & Data "
    "Analysis 101, 12-28."
)
KELSALL = (
    "Kelsall, J. E. and Diggle, P. J. (1998). Spatial variation in risk of disease: a "
    "nonparametric binary regression approach. Applied Statistics 47(4), 559-573."
)
