fit_joint <- function(outcome, discontinuation, data, treatment, reference = NULL, link = "probit",
                      shift_prior = NULL, vcov = "model", covariate_variance = FALSE) {
  flag <- all.vars(discontinuation)[1]
  data <- complete_subjects(data, list(outcome, discontinuation), treatment, flag)
  frame <- trial_frame(outcome, data, treatment, reference)
  risk_frame <- trial_frame(discontinuation, data, treatment, reference)
  observed <- !is.na(as.vector(model.response(frame)))
  with_prior(list(
    data = data, treatment = treatment, flag = flag, frame = frame, observed = observed,
    arm = trial_arms(frame, data, treatment, reference), stopped = is_flagged(data[[flag]]),
    outcome = lm(frame[observed, , drop = FALSE]), discontinuation = glm(risk_frame, family = binomial(link)),
    shift_prior = shift_prior, vcov = vcov, covariate_variance = covariate_variance))
}

# The design rows of all subjects, had they been in one arm, and discontinued or not.
rows_in_arm <- function(fit, frame, arm, stopped) {
  like <- setNames(c(match(arm, fit$arm), match(stopped, fit$stopped)), c(fit$treatment, fit$flag))
  counterfactual_rows(frame, fit$data, like)
}

# The prior is one more row for each arm: its dropouts minus the reference arm on treatment, over tau.
# A resample of subjects is the `subjects` of the `whole` trial.
with_prior <- function(fit, added = 0, whole = fit, subjects = TRUE) {
  if (is.null(fit$shift_prior)) return(fit)
  mean_row <- function(arm, stopped) colMeans(rows_in_arm(whole, whole$frame, arm, stopped)[subjects, ])
  prior <- t(sapply(levels(fit$arm), mean_row, TRUE) - mean_row(levels(fit$arm)[1], FALSE)) / fit$shift_prior
  own <- fit$outcome$model
  rows <- rbind(cbind(model.matrix(fit$outcome), if (is.null(model.offset(own))) 0 else c(model.offset(own))), prior)
  x <- rows[, -ncol(rows), drop = FALSE]
  fit$widened <- lm(c(model.response(own), rep_len(added, nrow(prior))) ~ 0 + x, offset = rows[, ncol(rows)])
  fit
}
outcome_model <- function(fit) if (is.null(fit$widened)) fit$outcome else fit$widened
outcome_coefficients <- function(fit) c(without_na(coef(outcome_model(fit))), 1)
outcome_df <- function(fit) df.residual(outcome_model(fit))

# In a sandwich, the prior's rows keep the residual variance.
outcome_vcov <- function(fit) {
  model <- outcome_model(fit)
  v <- without_na(vcov(model))
  if (fit$vcov == "model") return(v)
  real <- seq_len(nobs(fit$outcome))
  omega <- if (length(fit$widened)) function(residuals, diaghat, df) {
    left <- 1 - diaghat[real]
    divisor <- switch(fit$vcov, HC0 = 1, HC1 = df / length(real), HC2 = left, HC3 = left^2)
    c(residuals[real]^2 / divisor, rep(sigma(model)^2, nlevels(fit$arm)))
  }
  kept <- !is.na(coef(model))
  v[kept, kept] <- sandwich::vcovHC(model, fit$vcov, omega)
  v
}

# For each arm: both means over all subjects, with what their standard errors need.
arm_means <- function(fit) lapply(levels(fit$arm), function(arm) {
  stay <- rows_in_arm(fit, fit$frame, arm, FALSE)
  shift <- rows_in_arm(fit, fit$frame, arm, any(fit$stopped)) - stay
  if (!any(fit$stopped[fit$arm == arm]) && !estimable(model.matrix(outcome_model(fit)), shift)) shift[] <- 0
  risk <- rows_in_arm(fit, fit$discontinuation$model, arm, FALSE)
  b <- outcome_coefficients(fit)
  predictor <- drop(risk %*% c(without_na(coef(fit$discontinuation)), 1))
  p <- fit$discontinuation$family$linkinv(predictor)
  list(hypothetical = mean(stay %*% b), treatment_policy = mean(stay %*% b + p * shift %*% b),
       stay = stay, expected = drop(stay %*% b), shift = shift, risk = risk, p = p, moved = drop(shift %*% b),
       slope = fit$discontinuation$family$mu.eta(predictor))
})
estimands <- c("hypothetical", "treatment_policy")
values_of <- function(means) sapply(estimands, function(e) vapply(means, `[[`, 0, e))

# Gradients in the outcome coefficients (u) and the discontinuation coefficients (v), and the
# subjects' own values of what is averaged.
gradients <- function(means, estimand, weights) {
  policy <- estimand == "treatment_policy"
  weighted <- function(f) head(drop(sapply(means, f) %*% weights), -1)
  list(u = weighted(function(m) colMeans(m$stay + policy * m$p * m$shift)),
       v = weighted(function(m) colMeans(policy * m$slope * m$moved * m$risk)),
       own = drop(sapply(means, function(m) m$expected + policy * m$p * m$moved) %*% weights))
}
is_estimable <- function(fit, means, estimand, weights) {
  design <- model.matrix(outcome_model(fit))
  sound <- function(m) {
    all(m$shift == 0) || estimable(design, m$shift) &&
      estimable(model.matrix(fit$discontinuation), m$risk)
  }
  estimable(design, gradients(means, "hypothetical", weights)$u) &&
    (estimand == "hypothetical" || all(vapply(means[weights != 0], sound, TRUE)))
}
delta_variance <- function(fit, g) {
  drop(g$u %*% outcome_vcov(fit) %*% g$u + g$v %*% without_na(vcov(fit$discontinuation)) %*% g$v) +
    if (fit$covariate_variance && length(g$own)) var(g$own) / length(g$own) else 0
}

# `replicates` is NULL, or what a bootstrap returned.
joint_results <- function(fit, test, replicates = NULL, resampling = "bootstrap") {
  means <- arm_means(fit)
  grid <- expand.grid(method = c("analytic", if (length(replicates)) resampling),
                      estimand = estimands, stringsAsFactors = FALSE)
  tables <- stack_tables(Map(function(estimand, method) {
    estimate_tables(data.frame(estimand, method), levels(fit$arm), function(weights, test) {
      if (!is_estimable(fit, means, estimand, weights)) return(NULL)
      estimate <- sum(weights * values_of(means)[, estimand])
      if (method == resampling) {
        return(bootstrap_row(estimate, drop(weights %*% replicates[, estimand, ]), test, !is.null(fit$shift_prior)))
      }
      variance <- delta_variance(fit, gradients(means, estimand, weights))
      t_row(estimate, sqrt(variance), outcome_df(fit), test)
    }, test)
  }, grid$estimand, grid$method))
  outcome <- lm(drop_empty_levels(fit$outcome$model))
  outcome$call$formula <- formula(terms(outcome))
  fit$discontinuation$call$formula <- formula(terms(fit$discontinuation))
  c(tables, list(counts = count_subjects(fit$arm, fit$stopped, fit$observed), outcome = outcome,
                 discontinuation = fit$discontinuation))
}
