# Renews the help pages that come from the R sources, and the vignette that is installed.
# The vignette is kept built, since installing from a folder does not build it.
package <- normalizePath("r_bridge/package")
roxygen2::roxygenise(package)

library <- tempfile()
dir.create(library)
install.packages(package, library, repos = NULL, type = "source", quiet = TRUE)
.libPaths(c(library, .libPaths()))
built <- file.path(package, "inst", "doc")
dir.create(built, showWarnings = FALSE)
file.copy(file.path(package, "vignettes", "mwcluster.Rmd"), built, overwrite = TRUE)
unloadNamespace("mwcluster")
tools::buildVignette(file.path(built, "mwcluster.Rmd"), dir = built)
