# R-squared and the F statistic of an lm. Before 4.3.0, R counted an offset as explained.
explained_variation <- function(model) {
  if (length(model$offset) && getRversion() < "4.3.0") {
    model$fitted.values <- model$fitted.values - model$offset
  }
  found <- stats::summary.lm(model)
  list(r_squared = found$r.squared, adj_r_squared = found$adj.r.squared,
       f_statistic = c(unname(found$fstatistic), NA)[1])
}
