# For each arm: both shares of responders over all subjects, with what their standard errors need.
# `response` holds the threshold, and whether "lower" or "higher" is better.
arm_shares <- function(fit, response) lapply(arm_means(fit), function(m) {
  sign <- if (response$better == "lower") 1 else -1
  s <- sigma(outcome_model(fit))
  on <- sign * (response$threshold - m$expected) / s
  off <- sign * (response$threshold - m$expected - m$moved) / s
  # With p the probability of discontinuing: the subjects' chances, and the gradients of their mean.
  parts <- function(p, slope) list(
    own = (1 - p) * pnorm(on) + p * pnorm(off),
    u = head(colMeans((1 - p) * dnorm(on) * m$stay + p * dnorm(off) * (m$stay + m$shift)), -1) * -sign / s,
    v = head(colMeans(slope * (pnorm(off) - pnorm(on)) * m$risk), -1),
    sigma = -mean((1 - p) * dnorm(on) * on + p * dnorm(off) * off) / s)
  both <- setNames(list(parts(0, 0), parts(m$p, m$slope)), estimands)
  c(lapply(both, function(part) mean(part$own)), list(parts = both))
})

# A row on the scale of a link, taken back. The test stays, and the standard error follows by the
# delta method.
taken_back <- function(row, link) {
  row$std_error <- row$std_error * make.link(link)$mu.eta(row$estimate)
  for (key in c("estimate", "conf_low", "conf_high")) {
    row[[key]] <- if (link == "log") exp(row[[key]]) else plogis(row[[key]])
  }
  row
}

# `replicates` is NULL, or what a bootstrap of the shares returned.
responder_results <- function(fit, test, response, replicates = NULL, resampling = "bootstrap") {
  means <- arm_means(fit)
  shares <- arm_shares(fit, response)
  arms <- levels(fit$arm)
  predicted <- vapply(means, function(m) estimable(model.matrix(outcome_model(fit)), m$stay), TRUE)
  inside <- function(share) pmin(pmax(share, .Machine$double.eps), 1 - .Machine$double.eps)
  on_scale <- function(labels, link, test) estimate_tables(labels, arms, function(weights, test) {
    if (!all(predicted[weights != 0]) || !is_estimable(fit, means, labels$estimand, weights)) return(NULL)
    scale <- make.link(link)
    values <- scale$linkfun(inside(values_of(shares)[, labels$estimand]))
    if (labels$method == resampling) {
      again <- scale$linkfun(inside(replicates[, labels$estimand, ]))
      return(bootstrap_row(sum(weights * values), drop(weights %*% again), test, !is.null(fit$shift_prior)))
    }
    slopes <- weights / scale$mu.eta(values)
    g <- sapply(c("u", "v", "sigma", "own"), simplify = FALSE, function(name) {
      drop(do.call(cbind, lapply(shares, function(arm) arm$parts[[labels$estimand]][[name]])) %*% slopes)
    })
    variance <- delta_variance(fit, g) + g$sigma^2 * sigma(outcome_model(fit))^2 / (2 * outcome_df(fit))
    t_row(sum(weights * values), sqrt(variance), outcome_df(fit), test)
  }, test)
  grid <- expand.grid(method = c("analytic", if (length(replicates)) resampling),
                      estimand = estimands, stringsAsFactors = FALSE)
  of_ratios <- replace(test, "null", 0)
  tables <- stack_tables(Map(function(estimand, method) {
    effects <- function(measure, ...) on_scale(data.frame(estimand, method, measure), ...)$effects
    list(effects = rbind(effects("difference", "identity", test),
                         taken_back(effects("ratio", "log", of_ratios), "log"),
                         taken_back(effects("odds_ratio", "logit", of_ratios), "log")),
         means = taken_back(on_scale(data.frame(estimand, method), "logit", of_ratios)$means, "logit"))
  }, grid$estimand, grid$method))
  c(tables, responder_checks(fit, response))
}

# The counts of responders beside the model's, and how far the residuals are from normal.
responder_checks <- function(fit, response) {
  n <- nobs(fit$outcome)
  lower <- response$better == "lower"
  endpoint <- as.vector(model.response(fit$outcome$model))
  met <- reaches_threshold(endpoint, response)
  chance <- pnorm(response$threshold, fitted(outcome_model(fit))[1:n], sigma(outcome_model(fit)), lower)
  by_arm <- function(x) vapply(split(x, fit$arm[fit$observed]), sum, 0, USE.NAMES = FALSE)
  z <- sort(scale(resid(outcome_model(fit))[1:n]))
  statistic <- -n - mean((2 * (1:n) - 1) * (pnorm(z, log.p = TRUE) + pnorm(-rev(z), log.p = TRUE)))
  list(observed = data.frame(arm = levels(fit$arm), n_observed = by_arm(rep(1, n)),
                             responders = by_arm(met), expected = by_arm(chance)),
       normality = data.frame(anderson_darling = statistic * (1 + 0.75 / n + 2.25 / n^2),
                              distance = unname(suppressWarnings(ks.test(z, pnorm))$statistic),
                              skewness = mean(z^3)))
}

check_responders <- function(..., test, threshold, better, n_resamples = 0, seed = 0, skipped = 0,
                             resampling = "bootstrap") {
  fit <- fit_joint(...)
  response <- list(threshold = threshold, better = better)
  start_stream(seed, skipped)
  loop <- if (resampling == "bootstrap") bootstrap_joint else bootstrap_subjects
  replicates <- if (n_resamples) loop(fit, n_resamples, function(again) values_of(arm_shares(again, response)))
  results <- responder_results(fit, test, response, replicates, resampling)
  unknown <- is.na(results$means$estimate[results$means$method == "analytic"])
  c(flatten_results(results),
    if (n_resamples) flatten_replicates(replicates + ifelse(unknown, NA, 0), levels(fit$arm)))
}

# A value within floating-point error of the threshold reaches it, in single precision too.
reaches_threshold <- function(values, response) {
  rounding_error <- max(1e-10 * abs(response$threshold), 1e-12)
  is_short <- as.numeric(sprintf("%.6g", response$threshold)) == response$threshold
  in_single <- readBin(writeBin(as.double(response$threshold), raw(), size = 4), "double", size = 4)
  sign <- if (response$better == "lower") 1 else -1
  sign * (response$threshold - values) >= -rounding_error | (is_short & values == in_single)
}
