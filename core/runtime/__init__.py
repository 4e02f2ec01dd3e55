"""How work is run: compiling, threads, clusters, linear algebra and the check of the set-up."""
