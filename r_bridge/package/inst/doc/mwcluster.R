## ---- include = FALSE---------------------------------------------------------
knitr::opts_chunk$set(
  eval = mwcluster::mw_status(quiet = TRUE), collapse = TRUE, comment = "#>",
  fig.width = 6.5, fig.height = 5, dpi = 72
)

## -----------------------------------------------------------------------------
library(mwcluster)
set.seed(1)
fit <- mw_fit(USArrests)
summary(fit)

## ---- fig.height = 7----------------------------------------------------------
plot(fit)

## -----------------------------------------------------------------------------
states <- augment(fit, mode = 1)
head(states[order(states$.silhouette), ], 3)
mw_agreement(fit, state.region)

## -----------------------------------------------------------------------------
growth <- mw_fit(weight ~ Chick + Time, data = ChickWeight, n_clusters = list(Time = "all"))
plot(growth, "profiles")

## ---- fig.height = 3.5--------------------------------------------------------
students <- mw_fit(HairEyeColor, "tau")
tidy(students, mode = "Eye")
plot(students)

## -----------------------------------------------------------------------------
mw_register("pam", function(x, n_clusters) {
  lapply(seq_along(dim(x)), function(mode) {
    slices <- t(apply(x, mode, c))
    if (n_clusters[mode] == nrow(slices)) {
      return(seq_len(nrow(slices)))
    }
    cluster::pam(slices, n_clusters[mode], cluster.only = TRUE)
  })
})
compared <- mw_compare(scale(USArrests), c("pam", "block"), holdout = FALSE)
compared[c("method", "n_clusters", "ari_block")]

