#' Files that Python shares
#'
#' `mw_read()` reads any format that the Python package does. `mw_save()` and `mw_load()` exchange
#' results with Python and the command line. `mw_export()` writes a fit's frames for other programs:
#' to a folder, or a file that ends in .xlsx, .rds or .csv. One in .gmt gets its modules, or else
#' its clusters, as sets for enrichment tools.
#'
#' @param path The file.
#' @param ... The reader's options, such as `layout`, `modes` and `value`. For a table, `skip` and
#'   `header` count the lines above it and its rows of names; `na_values` lists the marks for a
#'   missing cell; `columns` picks the values by name or by a pattern such as `"LFQ *"`; and
#'   `skip_after_header` and `skip_footer` count rows that are not data. With `kind`, the
#'   values are checked against that kind. An R array does not keep it, so give it to [mw_fit()]
#'   too.
#' @param fit A result of [mw_fit()].
#' @param mode The mode whose slices a .gmt file lists. By default it is the longest.
#' @return `mw_read()` gives an array, or for sparse data a `dgCMatrix` or a
#'   `simple_sparse_array`. `mw_load()` gives a fit. The others give `fit`, invisibly.
#' @examplesIf mw_status(quiet = TRUE)
#' path <- tempfile(fileext = ".mwc")
#' mw_save(mw_fit(occupationalStatus, "tau"), path)
#' mw_load(path)
#' @export
mw_read <- function(path, ...) {
  call_python("read", options = list(path = path, ...))
}

#' @rdname mw_read
#' @export
mw_save <- function(fit, path) {
  call_python("save", options = list(path = path), fit = fit)
  invisible(fit)
}

#' @rdname mw_read
#' @export
mw_export <- function(fit, path, mode = NULL) {
  call_python("export", options = list(path = path, mode = mode), fit = fit)
  invisible(fit)
}

#' @rdname mw_read
#' @export
mw_load <- function(path) {
  call_python("load", options = list(path = path))
}
