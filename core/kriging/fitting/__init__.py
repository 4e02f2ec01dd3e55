"""Finding the variograms and the transform that suit the points."""
