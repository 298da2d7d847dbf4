# Read by functions.R.
ancova <- function(response, data, ...) {
  formula <- reformulate(c("dose", "supp"), response)
  lm(formula, data = data, ...)
}
