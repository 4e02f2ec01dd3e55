"""The whole jobs of category maps, from files to files."""
