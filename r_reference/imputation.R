# Who is imputed, and from whose regression. `d` has y, base, arm and stopped for every subject.
imputation_models <- function(d, covariates, method, variant) {
  seen <- !is.na(d$y)
  lost <- d$stopped & !seen
  first <- d$arm == levels(d$arm)[1]
  simple <- model.matrix(~base, d)
  usual <- if (variant == "paper") simple else covariates
  model <- function(targets, donors, x) {
    if (any(targets)) list(targets = targets, x = x, fit = lm(d$y ~ 0 + x, subset = donors))
  }
  each_arm <- function(targets, donors) lapply(levels(d$arm), function(arm) {
    model(targets & d$arm == arm, donors & d$arm == arm, usual)
  })
  with_arm <- cbind(simple, outer(d$arm, levels(d$arm)[-1], "=="))
  own <- switch(paste(method, variant),
    "return_to_baseline paper" = list(model(lost, seen, with_arm)),
    "washout paper" = list(model(d$stopped, seen & first & !d$stopped, simple)),
    "retrieved_dropout paper" = list(model(lost, seen & d$stopped, with_arm)),
    "return_to_baseline proper" = each_arm(lost, seen),
    "washout proper" = list(model(lost, seen & first, usual)),
    "retrieved_dropout proper" = each_arm(lost, seen & d$stopped))
  Filter(length, c(own, each_arm(!d$stopped & !seen, !d$stopped & seen)))
}

# The residual SD and the coefficients for each imputation: fixed in the paper, else drawn.
draw_parameters <- function(model, variant, count) {
  kept <- !is.na(coef(model$fit))
  model$x <- model$x[, kept, drop = FALSE]
  model$sigma <- rep(sigma(model$fit), count)
  model$b <- matrix(coef(model$fit)[kept], sum(kept), count)
  if (variant == "proper") {
    model$sigma <- sqrt(deviance(model$fit) / qchisq(runif(count), df.residual(model$fit)))
    root <- chol(crossprod(model.matrix(model$fit)[, kept, drop = FALSE]))
    for (j in 1:count) model$b[, j] <- model$b[, j] + model$sigma[j] * backsolve(root, rnorm(sum(kept)))
  }
  model
}

# The completed endpoints, with a column for each imputation.
complete_endpoints <- function(d, covariates, endpoint, method, variant, count) {
  origin <- if (endpoint == "value") 0 else d$base
  unit <- if (endpoint == "percent_change") d$base / 100 else 1
  lost <- d$stopped & is.na(d$y)
  returning <- method == "return_to_baseline"
  if (returning && variant == "proper") d$y <- origin + unit * d$y
  models <- lapply(imputation_models(d, covariates, method, variant), draw_parameters, variant, count)
  sapply(1:count, function(j) {
    centre <- sigma <- rep(NA, nrow(d))
    for (model in models) {
      centre[model$targets] <- (model$x %*% model$b[, j])[model$targets]
      sigma[model$targets] <- model$sigma[j]
    }
    if (returning && variant == "paper") centre[lost] <- ((d$base - origin) / unit)[lost]
    imputed <- !is.na(centre)
    y <- replace(d$y, imputed, centre[imputed] + sigma[imputed] * rnorm(sum(imputed)))
    if (!returning || variant == "paper") return(y)
    (y + lost * (mean(d$base) - ave(y, d$arm)) - origin) / unit
  })
}

# With nothing missing the df are the `complete` data's, unless the formula holds `throughout`.
rubin_row <- function(estimates, variances, complete, df, test, throughout = FALSE) {
  count <- length(estimates)
  between <- var(estimates)
  total <- mean(variances) + (1 + 1 / count) * between
  missing_information <- (1 + 1 / count) * between / total
  old <- (count - 1) / missing_information^2
  observed <- (complete + 1) / (complete + 3) * complete * (1 - missing_information)
  df <- if (missing_information == 0 && !throughout) complete else
    switch(df, normal = Inf, rubin = old, "barnard-rubin" = 1 / (1 / old + 1 / observed))
  cbind(t_row(mean(estimates), sqrt(total), df, test), mc_error = sqrt(between / count))
}

# `required` has the flag on its left, and on its right every covariate that a subject must have.
fit_imputation <- function(ancova, predictors, required, data, treatment, reference = NULL,
                           baseline, endpoint, method, variant, n_imputations, df) {
  flag <- all.vars(required)[1]
  data <- complete_subjects(data, list(required), treatment, flag)
  frame <- trial_frame(ancova, data, treatment, reference)
  d <- data.frame(y = as.numeric(model.response(frame)), base = as.numeric(data[[baseline]]),
                  arm = trial_arms(frame, data, treatment, reference),
                  stopped = is_flagged(data[[flag]]))
  covariates <- model.matrix(predictors, trial_frame(predictors, data, treatment, NULL))
  rows <- sapply(levels(d$arm), function(arm) {
    colMeans(counterfactual_rows(frame, data, setNames(match(arm, d$arm), treatment)))
  })
  list(d = d, frame = frame, rows = rows, method = method, variant = variant, df = df,
       completed = complete_endpoints(d, covariates, endpoint, method, variant, n_imputations))
}

imputation_results <- function(..., test) {
  imputed <- fit_imputation(...)
  d <- imputed$d
  completed <- imputed$completed
  fits <- lapply(seq_len(ncol(completed)), function(j) {
    imputed$frame[[1]] <- completed[, j]
    fit <- lm(imputed$frame)
    list(b = c(without_na(coef(fit)), 1), v = without_na(vcov(fit)), df = df.residual(fit))
  })
  labels <- data.frame(estimand = "treatment_policy", method = imputed$method)
  tables <- estimate_tables(labels, levels(d$arm), function(weights, test) {
    row <- drop(imputed$rows %*% weights)
    rubin_row(sapply(fits, function(fit) sum(row * fit$b)),
              sapply(fits, function(fit) head(row, -1) %*% fit$v %*% head(row, -1)),
              fits[[1]]$df, imputed$df, test)
  }, test)
  c(tables, list(counts = count_subjects(d$arm, d$stopped, !is.na(d$y)),
                 imputation = data.frame(number = as.character(seq_along(fits)),
                                         mean = colMeans(completed), sd = apply(completed, 2, sd))))
}
