# Both bootstraps give an array by arm, estimand and resample, of what `statistic` finds in a refit.
resampled_means <- function(fit) values_of(arm_means(fit))

# The responses of the prior's rows, in a column for each resample. Without a prior nothing is drawn.
added_responses <- function(fit, n_resamples) {
  n_added <- if (is.null(fit$shift_prior)) 0 else nlevels(fit$arm)
  matrix(sigma(outcome_model(fit)) * rnorm(n_added * n_resamples), n_added, n_resamples)
}

# The paper's bootstrap: new flags from the fitted risks, and new endpoints from the residuals.
bootstrap_joint <- function(fit, n_resamples, statistic = resampled_means) {
  family <- fit$discontinuation$family
  predictor <- qnorm(fitted(fit$discontinuation))
  real <- seq_len(nobs(fit$outcome))
  expected <- fitted(outcome_model(fit))[real]
  centred <- resid(outcome_model(fit))[real] - mean(resid(outcome_model(fit))[real])
  risk_frame <- fit$discontinuation$model
  frame <- fit$outcome$model
  added <- added_responses(fit, n_resamples)
  again <- fit
  sapply(seq_len(n_resamples), simplify = "array", function(i) {
    risk_frame[[1]] <- predictor + rnorm(length(predictor)) >= 0
    again$discontinuation <- suppressWarnings(glm(risk_frame, family = family))
    frame[[1]] <- expected + sample(centred, replace = TRUE)
    again$outcome <- lm(frame)
    statistic(with_prior(again, added[, i]))
  })
}

# Whole subjects, within arms. A resample that cannot estimate all that the data could is left out.
bootstrap_subjects <- function(fit, n_resamples, statistic = NULL) {
  arms <- diag(nlevels(fit$arm))
  contrasts <- c(asplit(arms, 2), combn(asplit(arms, 2), 2, function(two) two[[1]] - two[[2]], FALSE))
  determined <- function(fit, means) {
    sapply(estimands, function(e) sapply(contrasts, function(w) is_estimable(fit, means, e, c(w))))
  }
  needed <- determined(fit, arm_means(fit))
  added <- added_responses(fit, n_resamples)
  replicates <- lapply(seq_len(n_resamples), function(i) {
    rows <- unlist(lapply(split(seq_along(fit$arm), fit$arm), function(own) {
      own[sample.int(length(own), replace = TRUE)]
    }))
    again <- fit
    for (name in c("data", "frame")) again[[name]] <- fit[[name]][rows, , drop = FALSE]
    for (name in c("arm", "stopped", "observed")) again[[name]] <- fit[[name]][rows]
    again$outcome <- lm(again$frame[again$observed, , drop = FALSE])
    again$discontinuation <- suppressWarnings(
      glm(fit$discontinuation$model[rows, , drop = FALSE], family = fit$discontinuation$family))
    again <- with_prior(again, added[, i], fit, rows)
    means <- arm_means(again)
    if (!all(determined(again, means) >= needed)) return(NULL)
    if (is.null(statistic)) values_of(means) else statistic(again)
  })
  simplify2array(Filter(length, replicates))
}
