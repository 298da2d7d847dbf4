# Imputation over visits. Design rows go subject by subject, with their offset last, and outcomes
# are matrices with a row for each subject. `who` lists the subjects of a resample.

# Every subject at every visit, with the flag and the count of visits off treatment.
event_trial <- function(formula, data, fixed, subject, visit, visits, flag, varying) {
  if (!flag %in% names(data)) data[[flag]] <- 1 * is.na(c(eval(formula[[2]], data, environment(formula))))
  long <- every_visit(data, fixed, subject, visit, visits, flag)
  since <- ave(1 * long$.stopped, long$.id, FUN = cumsum)
  for (name in varying) {
    if (is.numeric(long[[name]]) && all(long[[name]] == since, na.rm = TRUE)) long[[name]] <- since
  }
  long[[sprintf("since(%s)", flag)]] <- since
  long
}

# The rows whose product with the coefficients is a subject's mean. `event` is its first visit.
strategy_design <- function(own, reference, strategy, event) {
  if (strategy == "CR" || (event == 1 && strategy %in% c("JR", "CIR"))) return(reference)
  for (j in which(seq_len(nrow(own)) >= event)) {
    own[j, ] <- switch(strategy, JR = reference[j, ], LMCF = own[max(event - 1, 1), ],
                       CIR = own[event - 1, ] + reference[j, ] - reference[event - 1, ], own[j, ])
  }
  own
}

strategy_covariance <- function(own, reference, strategy, event) {
  if (!strategy %in% c("JR", "CR", "CIR")) return(own)
  if (strategy == "CR" || event == 1) return(reference)
  past <- seq_len(event - 1)
  h <- reference[-past, past, drop = FALSE] %*% solve(reference[past, past])
  own[-past, past] <- h %*% own[past, past]
  own[past, -past] <- t(h %*% own[past, past])
  own[-past, -past] <- reference[-past, -past] - h %*% (reference - own)[past, past] %*% t(h)
  own
}

# The missing values given the others: their mean, and with `normals` a draw.
given_the_seen <- function(y, means, covariance, normals = NULL) {
  u <- is.na(y)
  slopes <- covariance[u, !u, drop = FALSE]
  if (!all(u)) slopes <- t(solve(covariance[!u, !u], t(slopes)))
  y[u] <- means[u] + slopes %*% (y - means)[!u]
  if (length(normals)) y[u] <- y[u] + crossprod(chol(covariance[u, u] - slopes %*% covariance[!u, u, drop = FALSE]), normals)
  y
}

covariance_group <- function(trial, column) {
  if (column == trial$treatment) return(trial$arm)
  factor(if (nzchar(column)) trial$first[[column]] else rep("all", length(trial$arm)))
}

# `trial`, with the rows and the covariances of one imputation model.
visits_model <- function(trial, formula, structure, group, reml) {
  frame <- trial_frame(formula, trial$long, trial$treatment, levels(trial$arm)[1])
  count <- ncol(trial$y)
  like <- setNames((which.min(trial$arm) - 1) * count + 1, trial$treatment)
  own <- counterfactual_rows(frame, trial$long, NULL)
  reference <- counterfactual_rows(frame, trial$long, like)
  rows <- do.call(rbind, lapply(seq_along(trial$arm), function(i) {
    at <- rows_of_subjects(i, count)
    strategy_design(own[at, , drop = FALSE], reference[at, , drop = FALSE], trial$strategy[i], trial$event[i])
  }))
  group <- covariance_group(trial, group)
  whole_arms <- all(rowSums(table(trial$arm, group) > 0) == 1)
  c(trial, list(own = own, rows = rows, group = group, structure = structure, reml = reml,
                shape = covariance_structure(structure, trial$steps),
                reference_group = as.integer(group)[if (whole_arms) rep(which.min(trial$arm), length(group)) else TRUE],
                to_fit = replace(trial$y, trial$after & trial$strategy != "MAR", NA)))
}

# The fit to the subjects `who`. It must determine the means of those that it is to impute.
fit_visits_model <- function(model, who, imputed = who, start = NULL) {
  count <- ncol(model$y)
  fit <- fit_by_scoring(model$own[rows_of_subjects(who, count), , drop = FALSE], model$to_fit[who, , drop = FALSE],
                        model$group[who], model$shape, model$reml, start)
  needed <- rows_of_subjects(intersect(imputed, which(rowSums(is.na(model$y)) > 0)), count)
  if (!all(fit$kept) && !estimable(fit$x, model$rows[needed, , drop = FALSE])) {
    stop("a mean that is needed cannot be estimated", call. = FALSE)
  }
  c(fit[names(fit) != "x"], list(who = imputed))
}

# One completed data set, of the subjects `parameters$who`.
complete_visits <- function(model, parameters, random = FALSE) {
  who <- parameters$who
  y <- model$y[who, , drop = FALSE]
  means <- matrix(model$rows %*% c(parameters$b, 1), ncol = ncol(y), byrow = TRUE)
  if (any(model$strategy == "RTB")) on_treatment <- matrix(model$own %*% c(parameters$b, 1), ncol = ncol(y), byrow = TRUE)
  for (arm in unique(model$arm[model$strategy == "RTB"])) {
    members <- who[model$arm[who] == arm]
    shifts <- mean(model$baseline[who]) - colMeans(on_treatment[members, , drop = FALSE] + model$origin[members])
    means <- means + (model$after & model$strategy == "RTB" & model$arm == arm) * rep(shifts, each = nrow(means))
  }
  group <- as.integer(model$group)
  for (at in which(rowSums(is.na(y)) > 0)) {
    i <- who[at]
    covariance <- parameters$covariances[[group[i]]]
    if (group[i] != model$reference_group[i]) {
      covariance <- strategy_covariance(covariance, parameters$covariances[[model$reference_group[i]]],
                                        model$strategy[i], model$event[i])
    }
    y[at, ] <- given_the_seen(y[at, ], means[i, ], covariance, if (random) rnorm(sum(is.na(y[at, ]))))
  }
  list(y = y + model$offsets[who, , drop = FALSE], who = who)
}

# Visit j gets the sum, from the event's visit t to j, of delta[k] * dlag[k - t + 1].
delta_offsets <- function(trial, delta, dlag, arms, observed) {
  offsets <- array(0, dim(trial$y))
  for (i in which(trial$arm %in% arms)) {
    later <- which(trial$after[i, ])
    offsets[i, later] <- cumsum(delta[later] * dlag[seq_along(later)])
  }
  offsets * (observed | is.na(trial$y))
}

# Samples within arms. One that fails is replaced. Python has already refused a model with which too many do.
bootstrap_visit_fits <- function(model, whole, count, imputing_them) {
  fits <- list()
  replaced <- 0
  while (length(fits) < count) {
    who <- unlist(lapply(split(whole$who, model$arm), function(own) own[sample.int(length(own), replace = TRUE)]),
                  use.names = FALSE)
    fit <- tryCatch(fit_visits_model(model, who, if (imputing_them) who else whole$who, whole$theta),
                    error = function(e) NULL)
    if (is.null(fit)) replaced <- replaced + 1 else fits[[length(fits) + 1]] <- fit
    if (replaced > count) stop("too many bootstrap samples could not be fitted", call. = FALSE)
  }
  fits
}

# The completed data sets of the imputations or resamples. Conditional means also have the trial's `own`.
completed_sets <- function(model, options) {
  whole <- fit_visits_model(model, seq_along(model$arm))
  found <- list(model = model, whole = whole)
  if (options$method == "conditional_mean") {
    found$own <- complete_visits(model, whole)
    if (options$variance == "anchored") {
      model$rows <- model$own
      model$strategy[] <- "MAR"
      model$offsets[] <- 0
      whole <- fit_visits_model(model, whole$who, start = whole$theta)
      model$offsets <- found$own$y - complete_visits(model, whole)$y
    }
    fits <- if (options$resampling == "bootstrap") {
      bootstrap_visit_fits(model, whole, options$n_resamples, TRUE)
    } else {
      left_out <- if (is.null(options$left_out)) whole$who else options$left_out
      lapply(left_out, function(i) fit_visits_model(model, whole$who[-i], start = whole$theta))
    }
  } else if (options$method == "bayes") {
    precisions <- numeric(sum(whole$kept))
    if (length(options$shift_prior)) {
      model <- with_departures(model, whole$kept)
      precisions <- c(precisions, rep(1 / (options$shift_prior^2 * diag(whole$covariances[[1]])), nlevels(model$arm)))
      whole$kept <- rep(TRUE, length(precisions))
    }
    fits <- gibbs_draws(model, whole, precisions, options$n_imputations, options$warm_up, options$thinning)
  } else if (options$method == "approximate_bayes") {
    fits <- bootstrap_visit_fits(model, whole, options$n_imputations, FALSE)
  } else {
    fits <- rep(bootstrap_visit_fits(model, whole, options$n_resamples, TRUE), each = options$n_imputations)
  }
  c(found, list(sets = lapply(fits, complete_visits, model = model, random = is.null(found$own))))
}

# The formulas in `...` are the imputation model and its fallbacks. `structures` and `groups` have
# their covariances and then the analysis's, with "" for none. `fixed` are the subject's own columns.
fit_reference_based <- function(..., outcome, data, treatment, reference, subject, visit, visits, steps, flag, fixed,
                                strategy, estimand, structures, groups, reml, weights, options, varying = NULL,
                                delta = NULL, dlag = NULL, delta_arms = NULL, delta_observed = FALSE,
                                baseline = NULL, endpoint = NULL) {
  long <- event_trial(outcome, data, fixed, subject, visit, visits, flag, varying)
  by_subject <- function(x) matrix(x, ncol = length(visits), byrow = TRUE)
  frame <- trial_frame(..1, long, treatment, reference)
  seen <- by_subject(as.numeric(model.response(frame)))
  after <- by_subject(long$.stopped)
  trial <- list(long = long, first = long[long$.time == 1, ], treatment = treatment, visits = visits, steps = steps,
                arm = trial_arms(frame, long, treatment, reference)[long$.time == 1], seen = seen, after = after,
                y = replace(seen, after & estimand == "hypothetical", NA), event = rowSums(!after) + 1)
  if (!toupper(trimws(strategy)) %in% c("MAR", "JR", "CR", "CIR", "LMCF", "RTB")) strategy <- trial$first[[strategy]]
  trial$strategy <- ifelse(after[, length(visits)], toupper(trimws(strategy)), "MAR")
  trial$offsets <- delta_offsets(trial, delta, dlag, delta_arms, delta_observed)
  if (length(baseline)) {
    trial$baseline <- as.numeric(trial$first[[baseline]])
    trial$origin <- trial$baseline * (endpoint == "change")
  }
  last <- length(structures)
  analysis <- if (nzchar(structures[last])) {
    mmrm_analysis(trial, outcome, weights, structures[last], groups[last])
  } else {
    ancova_analysis(trial, outcome, weights)
  }
  stream <- get0(".Random.seed", globalenv())
  for (number in seq_len(...length())) {
    if (length(stream)) assign(".Random.seed", stream, globalenv())
    model <- visits_model(trial, ...elt(number), structures[number], groups[number], reml)
    found <- tryCatch(completed_sets(model, options), error = conditionMessage)
    if (is.list(found)) return(c(found, list(number = number, analysis = analysis, options = options, estimand = estimand,
                                             outcome = outcome, repeated = nzchar(structures[last]))))
  }
  stop("the imputation model cannot be estimated: ", found, call. = FALSE)
}

percentile_row <- function(estimate, replicates, test) {
  count <- length(replicates)
  below <- approx(sort(replicates), seq_len(count) / (count + 1), test$null, yleft = 0, yright = 1, ties = "ordered")$y
  p_values <- c("two-sided" = 2 * min(below, 1 - below), less = 1 - below, greater = below)
  ends <- quantile(replicates, tails(test), type = 6, names = FALSE)
  replace(inference_row(estimate, sd(replicates), NA, p_values, ends, test), "statistic", NA)
}

# Von Hippel and Bartlett's analysis of variance. `estimates` has a column for each sample.
bootstrap_ml_row <- function(estimates, test) {
  d <- nrow(estimates)
  b <- ncol(estimates)
  between <- d * var(colMeans(estimates))
  within <- mean(apply(estimates, 2, var))
  total <- (1 + 1 / b) * (between - within) / d + within / (b * d)
  df <- total^2 / (((b + 1) * between / (b * d))^2 / (b - 1) + within^2 / (b * d^2 * (d - 1)))
  cbind(t_row(mean(estimates), if (total < 0) NA else sqrt(total), max(3, df), test), mc_error = sqrt(between / (b * d)))
}

# One row of results, from the trial's `own` estimate and those of the imputations or resamples.
pooled_row <- function(options, own, estimates, variances, df, test) {
  count <- length(estimates)
  if (options$method == "bootstrap_ml") return(bootstrap_ml_row(matrix(estimates, options$n_imputations), test))
  if (options$method != "conditional_mean") return(rubin_row(estimates, variances, df, options$df, test, throughout = TRUE))
  if (options$resampling == "jackknife") return(t_row(own, sqrt((count - 1)^2 / count * var(estimates)), Inf, test))
  if (options$interval == "normal") t_row(own, sd(estimates), Inf, test) else percentile_row(own, estimates, test)
}

reference_based_results <- function(fit, test) {
  model <- fit$model
  own <- if (length(fit$own)) do.call(fit$analysis, fit$own)
  each <- lapply(fit$sets, do.call, what = fit$analysis)
  tables <- stack_tables(lapply(seq_along(model$visits), function(j) {
    labels <- data.frame(estimand = fit$estimand, method = fit$options$method, visit = model$visits[j])
    estimate_tables(labels, levels(model$arm), test = test, function(weights, test) {
      pooled_row(fit$options, sum(weights * own$means[, j]), sapply(each, function(set) sum(weights * set$means[, j])),
                 sapply(each, function(set) weights %*% set$covariances[, , j] %*% weights), each[[1]]$df[[j]], test)
    })
  }))
  last <- length(model$visits)
  c(tables, list(counts = count_subjects(model$arm, model$after[, last], !is.na(model$seen[, last]))))
}

# The final visit, as tipping.R takes it. Under Rubin's rules every shifted data set is analysed
# again. A resample is analysed with a shift of 1 in each arm, since its estimate is linear in them.
shifted_reference_based <- function(fit, missing_on_treatment) {
  model <- fit$model
  last <- length(model$visits)
  moved <- is.na(model$y[, last]) & (model$after[, last] | missing_on_treatment)
  units <- moved * outer(model$arm, levels(model$arm), "==")
  by_rubin <- !is.null(fit$options$df)
  finals <- if (by_rubin) sapply(fit$sets, function(set) set$y[, last])
  each <- if (!by_rubin) lapply(c(fit$sets, if (length(fit$own)) list(fit$own)), function(set) {
    fit$analysis(set$y[, last] + cbind(0, units[set$who, ]), set$who)$means
  })
  list(arms = levels(model$arm), contrast = function(weights) {
    effects <- sapply(each, function(means) weights %*% means)
    function(k, test) {
      if (by_rubin) {
        found <- fit$analysis(finals + drop(units %*% k), seq_along(moved))
        variances <- colSums(found$covariances * c(weights %o% weights), dims = 2)
        return(pooled_row(fit$options, NULL, drop(weights %*% found$means), variances, found$df[1], test)[1:7])
      }
      estimates <- drop(c(1 - sum(k), k) %*% effects)
      pooled_row(fit$options, estimates[length(each)], estimates[seq_along(fit$sets)], NULL, NULL, test)[1:7]
    }
  })
}

# The height of the imputation model's likelihood, by gls.
gls_height <- function(model) {
  y <- c(t(model$to_fit)) - model$own[, ncol(model$own)]
  x <- model$own[, -ncol(model$own), drop = FALSE]
  long <- data.frame(.subject = model$long$.id, .weight = 1,
                     .visit = factor(model$steps[model$long$.time], 0:max(model$steps)))
  as.numeric(logLik(with_gls(lm(y ~ 0 + x), long[!is.na(y), ], model$structure, ".visit", model$reml)$model))
}

# Rubin's df of 1987 have no bound where next to nothing is missing, so their inverse is compared.
check_reference_based <- function(..., test, by_gls, seed = 0, skipped = 0) {
  start_stream(seed, skipped)
  fit <- fit_reference_based(...)
  results <- reference_based_results(fit, test)
  if (identical(fit$options$df, "rubin")) for (name in c("effects", "means")) {
    results[[name]]$inverse_df <- 1 / results[[name]]$df
    results[[name]]$df <- NULL
  }
  cells <- expand.grid(b = fit$model$visits, a = fit$model$visits, group = levels(fit$model$group), stringsAsFactors = FALSE)
  c(flatten_results(results), flatten("errors", cbind(cells[3:1], covariance = unlist(fit$whole$covariances))),
    "imputation position" = fit$number, "gls log_likelihood" = if (by_gls) gls_height(fit$model))
}

check_reference_based_tipping <- function(..., missing_on_treatment, shifts, reference_shifts, near = NULL, test,
                                          seed = 0, skipped = 0) {
  start_stream(seed, skipped)
  shifted <- shifted_reference_based(fit_reference_based(...), missing_on_treatment)
  flatten_results(tipping_results(shifted, test, shifts, reference_shifts, near))
}
