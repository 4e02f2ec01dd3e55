"""Sequential simulation of classes on a grid."""
