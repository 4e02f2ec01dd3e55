"""The whole jobs of kriging, from files to files. They need GDAL."""
