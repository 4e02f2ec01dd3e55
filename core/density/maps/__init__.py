"""From kernels to maps: their extent, edges, cells, contours and units."""
