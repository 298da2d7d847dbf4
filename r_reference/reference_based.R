# Imputation over visits. Design rows go subject by subject, with their offset last, and outcomes
# are matrices with a row for each subject. `who` lists the subjects of a resample.

# mmrm's structures in variances and correlations, over the visits at `steps`.
covariance_structure <- function(structure, steps) {
  count <- length(steps)
  lags <- abs(outer(steps, steps, "-"))
  if (structure == "us" || count == 1) {
    entry <- matrix(0, count, count)
    entry[lower.tri(entry, diag = TRUE)] <- seq_len(count * (count + 1) / 2)
    return(list(start = function(variances) diag(variances, count)[lower.tri(entry, diag = TRUE)],
                matrix = function(theta) matrix(theta[pmax(entry, t(entry))], count)))
  }
  kind <- sub("h$", "", structure)
  own <- seq_len(if (kind == structure) 1 else count)
  distinct <- sort(unique(c(lags)))
  first <- switch(kind, toep = 0 * distinct[-1], ad = rep(0.3, count - 1), 0.3)
  list(start = function(variances) c(if (kind == structure) mean(variances) else variances, first),
       matrix = function(theta) {
         rho <- theta[-own]
         between <- function(a, b) prod(rho[seq_along(rho) >= min(a, b) & seq_along(rho) < max(a, b)])
         correlation <- switch(kind, cs = rho^(lags > 0), ar1 = rho^lags, toep = c(1, rho)[match(lags, distinct)],
                               ad = mapply(between, row(lags), col(lags)))
         sds <- rep_len(sqrt(theta[own]), count)
         matrix(correlation, count) * sds * rep(sds, each = count)
       })
}

rows_of_subjects <- function(who, count) rep((who - 1) * count, each = count) + seq_len(count)

# The subjects who share a covariance and the visits seen, with their rows of `x` and outcomes.
visit_patterns <- function(x, y, group) {
  seen <- !is.na(y)
  some <- which(rowSums(seen) > 0)
  values <- cbind(x, c(t(y)))
  lapply(split(some, do.call(paste, data.frame(group, seen))[some]), function(who) {
    rows <- values[rows_of_subjects(who, ncol(y)), , drop = FALSE]
    list(who = who, group = group[who[1]], seen = seen[who[1], ], rows = rows[seen[who[1], ], , drop = FALSE])
  })
}

# Each pattern gets the root of its covariance, and its rows with independent errors.
whitened_patterns <- function(patterns, covariances) lapply(patterns, function(own) {
  own$root <- chol(covariances[[own$group]][own$seen, own$seen, drop = FALSE])
  own$rows[] <- backsolve(own$root, matrix(own$rows, sum(own$seen)), transpose = TRUE)
  own
})

# The likelihood without its constant, and its gradient in each group's covariance.
likelihood_at <- function(patterns, covariances, reml) {
  lapply(covariances, chol)
  patterns <- whitened_patterns(patterns, covariances)
  rows <- do.call(rbind, lapply(patterns, `[[`, "rows"))
  x <- rows[, -ncol(rows), drop = FALSE]
  fit <- lm.fit(x, rows[, ncol(rows)], tol = 1e-12, singular.ok = FALSE)
  root <- qr.R(fit$qr)
  spread <- cbind(fit$residuals, if (reml) x %*% backsolve(root, diag(ncol(x))))
  height <- -sum(fit$residuals^2) / 2 - reml * sum(log(abs(diag(root))))
  slopes <- lapply(covariances, `*`, 0)
  done <- 0
  for (own in patterns) {
    size <- sum(own$seen)
    squares <- tcrossprod(matrix(spread[done + seq_len(nrow(own$rows)), ], size))
    inverse <- backsolve(own$root, diag(size))
    slopes[[own$group]][own$seen, own$seen] <- slopes[[own$group]][own$seen, own$seen] +
      inverse %*% (squares - length(own$who) * diag(size)) %*% t(inverse) / 2
    height <- height - length(own$who) * sum(log(diag(own$root)))
    done <- done + nrow(own$rows)
  }
  list(height = height, slopes = slopes, b = fit$coefficients, v = chol2inv(root), covariances = covariances)
}

# The expected information. `derivatives` has, for each group, its entries by its parameters.
covariance_information <- function(patterns, covariances, derivatives) {
  size <- ncol(derivatives[[1]])
  information <- diag(0, size * length(covariances))
  for (own in patterns) {
    precision <- chol2inv(chol(covariances[[own$group]][own$seen, own$seen, drop = FALSE]))
    d <- derivatives[[own$group]][c(outer(own$seen, own$seen, "&")), , drop = FALSE]
    at <- (own$group - 1) * size + seq_len(size)
    information[at, at] <- information[at, at] + length(own$who) / 2 * crossprod(d, (precision %x% precision) %*% d)
  }
  information
}

# The MMRM by Fisher scoring, with BFGS steps near the top. gls stops at about four digits, and
# has no covariance for each group. Aliased coefficients are 0.
fit_by_scoring <- function(rows, y, group, shape, reml, start = NULL) {
  x <- rows[, -ncol(rows), drop = FALSE]
  y <- y - matrix(rows[, ncol(rows)], nrow(y), byrow = TRUE)
  fitted <- !is.na(c(t(y)))
  plain <- lm.fit(x[fitted, , drop = FALSE], c(t(y))[fitted])
  kept <- !is.na(plain$coefficients)
  patterns <- visit_patterns(x[, kept, drop = FALSE], y, as.integer(group))
  at <- function(theta) {
    each <- lapply(seq_len(nlevels(group)), function(g) theta[, g])
    point <- likelihood_at(patterns, lapply(each, shape$matrix), reml)
    # A tiny imaginary step gives a derivative to full precision.
    point$derivatives <- lapply(each, function(own) matrix(ncol = length(own), sapply(seq_along(own), function(k) {
      Im(shape$matrix(own + 1e-40i * (seq_along(own) == k))) * 1e40
    })))
    c(point, list(theta = theta, score = unlist(Map(function(d, slope) crossprod(d, c(slope)), point$derivatives, point$slopes))))
  }
  if (is.null(start)) {
    variances <- tapply(plain$residuals^2, factor(c(t(col(y))))[fitted], mean)
    start <- do.call(cbind, rep(list(shape$start(c(variances))), nlevels(group)))
  }
  point <- at(start)
  gain <- Inf
  for (iteration in 1:300) {
    if (gain > 0.1) information <- covariance_information(patterns, point$covariances, point$derivatives)
    unit <- sqrt(diag(information))
    step <- solve(information / tcrossprod(unit), point$score / unit) / unit
    gain <- sum(step * point$score)
    if (gain < 1e-19) break
    for (halving in 1:40) {
      moved <- tryCatch(at(point$theta + step), error = function(e) NULL)
      if (isTRUE(moved$height > point$height - 1e-8)) break
      step <- step / 2
    }
    if (is.null(moved)) break
    change <- point$score - moved$score
    expected <- information %*% step
    if (sum(change * step) > 0) {
      information <- information + tcrossprod(change) / sum(change * step) - tcrossprod(expected) / sum(expected * step)
    }
    point <- moved
  }
  if (gain > 1e-14) stop("the fit did not converge", call. = FALSE)
  c(point[c("theta", "v", "covariances")],
    list(b = replace(numeric(ncol(x)), kept, point$b), kept = kept, x = x[fitted, , drop = FALSE]))
}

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

# Samples within arms. As in rbmi, 1% of them may fail and be replaced.
bootstrap_visit_fits <- function(model, whole, count, imputing_them) {
  fits <- list()
  replaced <- 0
  while (length(fits) < count) {
    who <- unlist(lapply(split(whole$who, model$arm), function(own) own[sample.int(length(own), replace = TRUE)]),
                  use.names = FALSE)
    fit <- tryCatch(fit_visits_model(model, who, if (imputing_them) who else whole$who, whole$theta),
                    error = function(e) NULL)
    if (is.null(fit)) replaced <- replaced + 1 else fits[[length(fits) + 1]] <- fit
    if (replaced > ceiling(0.01 * count)) stop("too many bootstrap samples could not be fitted", call. = FALSE)
  }
  fits
}

# Bartlett's decomposition, for each of several scales. The diagonals are drawn first.
inverse_wisharts <- function(scales, df) {
  count <- nrow(scales[[1]])
  diagonals <- sapply(seq_len(count), function(j) sqrt(qchisq(runif(length(scales)), df - j + 1)))
  lapply(seq_along(scales), function(chain) {
    upper <- diag(diagonals[chain, ], count)
    upper[upper.tri(upper)] <- rnorm(count * (count - 1) / 2)
    crossprod(backsolve(upper, chol(scales[[chain]]), transpose = TRUE))
  })
}

# Four chains. A round draws the coefficients given the fitted values alone, then the other errors,
# and then the covariances. `precisions` are those of the coefficients' priors.
gibbs_draws <- function(model, whole, precisions, count, warm_up, thinning) {
  visits <- ncol(model$y)
  x <- model$own[, c(whole$kept, FALSE), drop = FALSE]
  y <- model$to_fit - matrix(model$own[, ncol(model$own)], ncol = visits, byrow = TRUE)
  patterns <- visit_patterns(x, y, as.integer(model$group))
  some <- rowSums(!is.na(y)) > 0
  chains <- lapply(c(1, 0.5, 2, 4), function(times) lapply(whole$covariances, `*`, times))
  draws <- list()
  for (done in seq_len(warm_up + thinning * max(ceiling(count / 4), 8))) {
    b <- lapply(chains, function(covariances) {
      products <- Reduce(`+`, lapply(whitened_patterns(patterns, covariances), function(own) crossprod(own$rows)))
      last <- ncol(products)
      root <- chol(products[-last, -last] + diag(precisions, last - 1))
      backsolve(root, backsolve(root, products[-last, last], transpose = TRUE) + rnorm(last - 1))
    })
    errors <- Map(b, chains, f = function(b, covariances) {
      e <- t(y) - matrix(x %*% b, visits)
      lacking <- is.na(e) & rep(some, each = visits)
      e[lacking] <- rnorm(sum(lacking))
      for (own in Filter(function(own) !all(own$seen), patterns)) {
        v <- covariances[[own$group]]
        o <- own$seen
        slopes <- t(solve(v[o, o], v[o, !o, drop = FALSE]))
        e[!o, own$who] <- slopes %*% e[o, own$who, drop = FALSE] +
          crossprod(chol(v[!o, !o] - slopes %*% v[o, !o, drop = FALSE]), e[!o, own$who, drop = FALSE])
      }
      e
    })
    for (g in seq_len(nlevels(model$group))) {
      members <- some & as.integer(model$group) == g
      scales <- lapply(errors, function(e) whole$covariances[[g]] + tcrossprod(e[, members, drop = FALSE]))
      drawn <- inverse_wisharts(scales, visits + 2 + sum(members))
      for (chain in 1:4) chains[[chain]][[g]] <- drawn[[chain]]
    }
    if (done > warm_up && (done - warm_up) %% thinning == 0) draws <- c(draws, Map(b, chains, f = function(b, covariances) {
      list(b = replace(0 * whole$kept, whole$kept, b), covariances = covariances, who = whole$who)
    }))
  }
  draws[seq_len(count)]
}

# Reference-base centred imputation: the strategy's mean, plus a departure for each arm and visit
# off treatment, fitted to all values.
with_departures <- function(model, kept) {
  visits <- ncol(model$y)
  cell <- c(t(((as.integer(model$arm) - 1) * visits + col(model$y)) * model$after))
  rows <- cbind(model$rows[, c(kept, FALSE), drop = FALSE], outer(cell, seq_len(nlevels(model$arm) * visits), "=="),
                model$rows[, ncol(model$rows)])
  replace(model, c("own", "rows", "to_fit"), list(rows, rows, model$y))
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

# A term with what it takes from the data held fixed, such as the mean in I(BASE - mean(BASE)).
held_fixed <- function(term, data, where) {
  if (!is.call(term) || !length(all.vars(term))) return(term)
  value <- eval(term, data, where)
  if (NROW(value) != nrow(data)) return(value)
  makepredictcall(value, as.call(c(term[[1]], lapply(term[-1], held_fixed, data, where))))
}

# A function of the subjects, which gives each arm's least-squares mean as a design row.
# `at` are the rows of `data` and `frame` at one visit.
mean_row_finder <- function(frame, data, at, trial, weights) {
  examples <- at[match(levels(trial$arm), trial$arm)]
  if (weights == "counterfactual") {
    each <- lapply(examples, function(i) counterfactual_rows(frame, data, setNames(i, trial$treatment))[at, , drop = FALSE])
    return(function(who) t(sapply(each, function(rows) colMeans(rows[who, , drop = FALSE]))))
  }
  right <- delete.response(terms(frame))
  attr(right, "predvars") <- as.call(lapply(attr(right, "variables"), held_fixed, data, environment(right)))
  variables <- as.list(attr(terms(frame), "variables"))[-1]
  in_factors <- unlist(lapply(variables[vapply(frame, is.factor, TRUE)], all.vars))
  subjects <- data[at, intersect(all.vars(right), names(data)), drop = FALSE]
  others <- setdiff(names(subjects), trial$treatment)
  averaged <- Filter(function(name) {
    (is.numeric(data[[name]]) || inherits(data[[name]], "Date")) && !name %in% in_factors && length(unique(subjects[[name]])) > 2
  }, others)
  values <- lapply(subjects[setdiff(others, averaged)], unique)
  grid <- expand.grid(c(values, setNames(list(data[[trial$treatment]][examples]), trial$treatment)), stringsAsFactors = FALSE)
  key <- function(table) do.call(paste, c(list(character(nrow(table))), unname(table[names(values)]), sep = "\r"))
  arm <- rep(seq_along(examples), each = nrow(grid) / length(examples))
  cell <- match(key(subjects), key(grid))
  function(who) {
    for (name in averaged) grid[[name]] <- mean(subjects[[name]][who])
    cells <- model.frame(right, grid, xlev = .getXlevels(terms(frame), frame))
    rows <- cbind(model.matrix(right, cells), if (is.null(model.offset(cells))) 0 else c(model.offset(cells)))
    shares <- if (weights == "equal") rep(1, sum(arm == 1)) else tabulate(cell[who], sum(arm == 1))
    rowsum(rows * shares / sum(shares), arm)
  }
}

# An analysis is a function of outcomes and their subjects. For each column of outcomes it gives
# the arms' means, their covariance and the complete-data df.
ancova_analysis <- function(trial, formula, weights) {
  frame <- trial_frame(formula, trial$first, trial$treatment, levels(trial$arm)[1])
  rows <- counterfactual_rows(frame, trial$first, NULL)
  mean_rows <- mean_row_finder(frame, trial$first, seq_along(trial$arm), trial, weights)
  function(y, who) {
    decomposition <- qr(rows[who, -ncol(rows), drop = FALSE])
    y <- y - rows[who, ncol(rows)]
    wanted <- mean_rows(who)
    kept <- seq_len(decomposition$rank)
    own <- wanted[, decomposition$pivot[kept], drop = FALSE]
    df <- length(who) - decomposition$rank
    list(means = wanted %*% rbind(without_na(qr.coef(decomposition, y)), 1), df = rep(df, ncol(y)),
         covariances = (own %*% chol2inv(qr.R(decomposition)[kept, kept]) %*% t(own)) %o%
           (colSums(qr.resid(decomposition, y)^2) / df))
  }
}

mmrm_analysis <- function(trial, formula, weights, structure, group) {
  frame <- trial_frame(formula, trial$long, trial$treatment, levels(trial$arm)[1])
  rows <- counterfactual_rows(frame, trial$long, NULL)
  times <- split(seq_len(nrow(rows)), trial$long$.time)
  mean_rows <- lapply(times, function(at) mean_row_finder(frame, trial$long, at, trial, weights))
  df <- sapply(times, function(at) length(at) - qr(rows[at, -ncol(rows), drop = FALSE])$rank)
  shape <- covariance_structure(structure, trial$steps)
  group <- covariance_group(trial, group)
  function(y, who) {
    fit <- fit_by_scoring(rows[rows_of_subjects(who, ncol(y)), , drop = FALSE], y, group[who], shape, TRUE)
    wanted <- lapply(mean_rows, function(find) find(who))
    list(means = sapply(wanted, `%*%`, c(fit$b, 1)), df = df, covariances = sapply(wanted, simplify = "array", function(own) {
      own <- own[, c(fit$kept, FALSE), drop = FALSE]
      own %*% fit$v %*% t(own)
    }))
  }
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
