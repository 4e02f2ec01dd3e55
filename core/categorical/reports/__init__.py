"""The reports of category maps, of simulations and of bivariate probabilities."""
