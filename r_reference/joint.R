fit_joint <- function(outcome, discontinuation, data, treatment, reference = NULL, link = "probit") {
  flag <- all.vars(discontinuation)[1]
  data <- complete_subjects(data, list(outcome, discontinuation), treatment, flag)
  frame <- trial_frame(outcome, data, treatment, reference)
  risk_frame <- trial_frame(discontinuation, data, treatment, reference)
  observed <- !is.na(as.vector(model.response(frame)))
  list(data = data, treatment = treatment, flag = flag, frame = frame, observed = observed,
       arm = trial_arms(frame, data, treatment, reference), stopped = is_flagged(data[[flag]]),
       outcome = lm(frame[observed, , drop = FALSE]),
       discontinuation = glm(risk_frame, family = binomial(link)))
}

# For each arm: both means over all subjects, with what their standard errors need.
arm_means <- function(fit) lapply(levels(fit$arm), function(arm) {
  like <- function(stopped) {
    setNames(c(match(arm, fit$arm), match(stopped, fit$stopped)), c(fit$treatment, fit$flag))
  }
  stay <- counterfactual_rows(fit$frame, fit$data, like(FALSE))
  shift <- counterfactual_rows(fit$frame, fit$data, like(any(fit$stopped))) - stay
  if (!any(fit$stopped[fit$arm == arm]) && !estimable(model.matrix(fit$outcome), shift)) shift[] <- 0
  risk <- counterfactual_rows(fit$discontinuation$model, fit$data, like(FALSE))
  b <- c(without_na(coef(fit$outcome)), 1)
  predictor <- drop(risk %*% c(without_na(coef(fit$discontinuation)), 1))
  p <- fit$discontinuation$family$linkinv(predictor)
  list(hypothetical = mean(stay %*% b), treatment_policy = mean(stay %*% b + p * shift %*% b),
       stay = stay, shift = shift, risk = risk, p = p, moved = drop(shift %*% b),
       slope = fit$discontinuation$family$mu.eta(predictor))
})
estimands <- c("hypothetical", "treatment_policy")
values_of <- function(means) sapply(estimands, function(e) vapply(means, `[[`, 0, e))

# Gradients in the outcome coefficients (u) and the discontinuation coefficients (v).
gradients <- function(means, estimand, weights) {
  policy <- estimand == "treatment_policy"
  weighted <- function(f) head(drop(sapply(means, f) %*% weights), -1)
  list(u = weighted(function(m) colMeans(m$stay + policy * m$p * m$shift)),
       v = weighted(function(m) colMeans(policy * m$slope * m$moved * m$risk)))
}
is_estimable <- function(fit, means, estimand, weights) {
  design <- model.matrix(fit$outcome)
  sound <- function(m) {
    all(m$shift == 0) || estimable(design, m$shift) &&
      estimable(model.matrix(fit$discontinuation), m$risk)
  }
  estimable(design, gradients(means, "hypothetical", weights)$u) &&
    (estimand == "hypothetical" || all(vapply(means[weights != 0], sound, TRUE)))
}
delta_variance <- function(fit, g) {
  drop(g$u %*% without_na(vcov(fit$outcome)) %*% g$u +
         g$v %*% without_na(vcov(fit$discontinuation)) %*% g$v)
}

# The paper's bootstrap: an array of means, by arm, estimand and resample.
bootstrap_joint <- function(fit, n_resamples) {
  family <- fit$discontinuation$family
  predictor <- qnorm(fitted(fit$discontinuation))
  centred <- resid(fit$outcome) - mean(resid(fit$outcome))
  risk_frame <- fit$discontinuation$model
  frame <- fit$outcome$model
  again <- fit
  replicate(n_resamples, {
    risk_frame[[1]] <- predictor + rnorm(length(predictor)) >= 0
    again$discontinuation <- suppressWarnings(glm(risk_frame, family = family))
    frame[[1]] <- fitted(fit$outcome) + sample(centred, replace = TRUE)
    again$outcome <- lm(frame)
    values_of(arm_means(again))
  })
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
        return(bootstrap_row(estimate, drop(weights %*% replicates[, estimand, ]), test))
      }
      variance <- delta_variance(fit, gradients(means, estimand, weights))
      t_row(estimate, sqrt(variance), df.residual(fit$outcome), test)
    }, test)
  }, grid$estimand, grid$method))
  outcome <- lm(drop_empty_levels(fit$outcome$model))
  outcome$call$formula <- formula(terms(outcome))
  fit$discontinuation$call$formula <- formula(terms(fit$discontinuation))
  c(tables, list(counts = count_subjects(fit$arm, fit$stopped, fit$observed), outcome = outcome,
                 discontinuation = fit$discontinuation))
}
