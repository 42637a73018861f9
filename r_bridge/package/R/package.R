#' Find the groups along every mode of a multi-way array
#'
#' A *mode* is one dimension of an array, such as its genes, its tissues or its times. A *slice* is
#' all the cells of one gene. This package puts the slices of every mode into clusters, and the
#' clusters cut the array into *blocks*. [mw_fit()] prepares the data, picks a method and the
#' numbers of clusters, and says what it did.
#'
#' The work is done by the 'Python' package of the same name, which [mw_install()] sets up. A fit is
#' a plain list, and can be printed, tidied and plotted without 'Python'.
#'
#' @section Where to look:
#' * `vignette("mwcluster")` is a tour.
#' * [mwcluster-methods], [mwcluster-tidiers] and [plot.mwcluster()] say what to do with a fit.
#' * [mw_agreement()], [mw_cut()] and [mw_order()] take it further.
#' * [mwcluster-block], [mwcluster-tau], [mwcluster-coco], [mwcluster-hopca] and
#'   [mwcluster-latent_block] list the main methods' parameters. [mw_methods()] lists all methods,
#'   and [mw_register()] adds your own.
#' * `citation("mwcluster")` gives the papers behind the methods.
#' @keywords internal
"_PACKAGE"
