# Each arm's mean shift. The prior's weight in it is the leverage of the arm's added row.
arm_shifts <- function(fit, test) {
  means <- arm_means(fit)
  labels <- data.frame(estimand = "shift", method = "analytic")
  shifts <- estimate_tables(labels, levels(fit$arm), function(weights, test) {
    own <- means[[which.max(weights)]]
    if (!estimable(model.matrix(outcome_model(fit)), own$shift)) return(NULL)
    u <- head(colMeans(own$shift), -1)
    t_row(mean(own$moved), sqrt(drop(u %*% outcome_vcov(fit) %*% u)), outcome_df(fit), test)
  }, test)$means
  share <- if (length(fit$widened)) unname(tail(hatvalues(fit$widened), nlevels(fit$arm))) else 0
  cbind(shifts, retrieved = c(tapply(fit$stopped & fit$observed, fit$arm, sum)), prior_share = share)
}

# The treatment-policy tables at each tau. Inf is no prior.
prior_results <- function(fit, test, taus) stack_tables(lapply(taus, function(tau) {
  fit[c("widened", "shift_prior")] <- list(NULL, if (is.finite(tau)) tau)
  fit <- with_prior(fit)
  means <- arm_means(fit)
  undefined <- is.infinite(tau) && fit$vcov %in% c("HC2", "HC3") && any(hatvalues(fit$outcome) > 1 - 1e-8)
  labels <- data.frame(estimand = "treatment_policy", method = "analytic", tau = tolower(sprintf("%g", tau)))
  estimate_tables(labels, levels(fit$arm), function(weights, test) {
    if (undefined || !is_estimable(fit, means, "treatment_policy", weights)) return(NULL)
    variance <- delta_variance(fit, gradients(means, "treatment_policy", weights))
    t_row(sum(weights * values_of(means)[, "treatment_policy"]), sqrt(variance), outcome_df(fit), test)
  }, test)
}))

check_prior <- function(..., taus, test) flatten_results(prior_results(fit_joint(...), test, taus))

flatten_used <- function(fit, test) {
  b <- setNames(coef(outcome_model(fit)), names(coef(fit$outcome)))
  v <- outcome_vcov(fit) + outer(0 * b, 0 * b)
  c(flatten("shifts", arm_shifts(fit, test)), flatten_coefficients("outcome_used", b, v, outcome_df(fit)))
}
