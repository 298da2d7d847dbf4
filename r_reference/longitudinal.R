# A row for each subject at each visit. A subject is on treatment up to the last row that says so.
every_visit <- function(data, fixed, subject, visit, visits, flag) {
  id <- match(data[[subject]], unique(data[[subject]]))
  time <- match(as.character(data[[visit[1]]]), visits)
  grid <- expand.grid(time = seq_along(visits), id = unique(id))
  data[[flag]] <- as_flag(data[[flag]])
  long <- data[match(paste(grid$id, grid$time), paste(id, time)), ]
  for (name in fixed) {
    known <- !is.na(data[[name]])
    long[[name]] <- data[[name]][known][match(grid$id, id[known])]
    if (only_yes(long[[name]])) long[[name]] <- as.character(as_flag(long[[name]]))
  }
  long[visit] <- data[match(grid$time, time), visit]
  last_on <- ave(grid$time * (is_flagged(long[[flag]]) %in% FALSE), grid$id, FUN = max)
  codes <- if (is.factor(long[[flag]])) levels(long[[flag]]) else c(FALSE, TRUE)
  long[[flag]][] <- codes[1 + (grid$time > last_on)]
  cbind(long, .id = grid$id, .time = grid$time, .stopped = grid$time > last_on)
}

# gls on the observed rows, with its coefficients and covariances in plain form.
fit_gls <- function(x, y, long, covariance, method, steps) {
  count <- max(long$.time)
  kept <- !is.na(coef(lm(y ~ 0 + x)))
  rows <- data.frame(y, id = long$.id, time = long$.time, X = I(x[, kept, drop = FALSE]))[!is.na(y), ]
  rows$step <- steps[rows$time] + 1
  kind <- sub("heterogeneous_", "", sub("toeph", "toep", covariance))
  correlation <- switch(kind, unstructured = nlme::corSymm, ar1 = nlme::corAR1, sp_exp = nlme::corExp,
                        toep = function(...) nlme::corARMA(p = count - 1, ...),
                        compound_symmetry = nlme::corCompSymm)
  unequal <- count > 1 && !covariance %in% c("ar1", "compound_symmetry", "toep", "sp_exp")
  # With no lag of 1 the likelihood is level at 0, where gls would start and stay.
  if (kind == "ar1" && !1 %in% diff(steps)) correlation <- function(...) nlme::corAR1(0.5, ...)
  gls <- nlme::gls(y ~ 0 + X, rows, if (count > 1) correlation(form = ~ step | id),
                   if (unequal) nlme::varIdent(form = ~ 1 | time), method = method,
                   control = nlme::glsControl(maxIter = 500, msMaxIter = 500, apVar = FALSE))
  ratios <- if (unequal) coef(gls$modelStruct$varStruct, FALSE, allCoef = TRUE)[paste(1:count)] else 1
  found <- if (count > 1) coef(gls$modelStruct$corStruct, FALSE)
  r <- diag(count)
  lags <- abs(outer(steps, steps, "-"))[lower.tri(r)]
  if (count > 1) r[lower.tri(r)] <- switch(kind, ar1 = found^lags, sp_exp = exp(-lags / found),
                                           toep = ARMAacf(found, lag.max = count)[lags + 1], found)
  v <- matrix(NA, ncol(x), ncol(x))
  v[kept, kept] <- vcov(gls)
  list(gls = gls, b = replace(setNames(rep(NA, ncol(x)), colnames(x)), kept, coef(gls)), v = v,
       n = nobs(gls), log_likelihood = as.numeric(logLik(gls)),
       residual_covariance = (r + t(r) - diag(count)) * tcrossprod(rep_len(gls$sigma * ratios, count)))
}

# Generalised least squares at known covariances, which `errors` has for each subject.
fit_at_covariance <- function(x, y, id, errors, method) {
  kept <- !is.na(coef(lm(y ~ 0 + x)))
  parts <- lapply(unique(id[!is.na(y)]), function(i) {
    seen <- !is.na(y[id == i])
    root <- chol(errors[[i]][seen, seen, drop = FALSE])
    rows <- cbind(y[id == i], x[id == i, kept, drop = FALSE])[seen, , drop = FALSE]
    list(rows = backsolve(root, rows, transpose = TRUE), log_root = sum(log(diag(root))))
  })
  rows <- do.call(rbind, lapply(parts, `[[`, "rows"))
  fit <- lm.fit(rows[, -1, drop = FALSE], rows[, 1])
  root <- qr.R(fit$qr)
  reml <- method == "REML"
  v <- matrix(NA, ncol(x), ncol(x))
  v[kept, kept] <- chol2inv(root) * if (reml) 1 else nrow(rows) / fit$df.residual
  height <- -((nrow(rows) - reml * sum(kept)) * log(2 * pi) + sum(fit$residuals^2)) / 2 -
    sum(sapply(parts, `[[`, "log_root")) - reml * sum(log(abs(diag(root))))
  list(b = replace(setNames(rep(NA, ncol(x)), colnames(x)), kept, fit$coefficients), v = v,
       n = nrow(rows), log_likelihood = height)
}

# For each arm, and each visit that has a shift, the prior adds a subject who is seen only then.
prior_subjects <- function(frame, long, arm, columns, tau) {
  means <- function(name, stopped) {
    like <- setNames(c(match(name, arm), match(stopped, long$.stopped)), columns)
    rowsum(counterfactual_rows(frame, long, like), long$.time) / max(long$.id)
  }
  shifted <- Reduce(`|`, lapply(levels(arm), function(name) rowSums(means(name, TRUE) != means(name, FALSE)) > 0))
  cells <- expand.grid(time = which(shifted), arm = levels(arm))
  do.call(rbind, lapply(seq_len(nrow(cells)), function(i) {
    rows <- (means(as.character(cells$arm[i]), TRUE) - means(levels(arm)[1], FALSE)) / tau
    times <- seq_len(nrow(rows))
    data.frame(y = ifelse(times == cells$time[i], -rows[, ncol(rows)], NA), .id = max(long$.id) + i, .time = times,
               arm = cells$arm[i], x = I(rows[, -ncol(rows), drop = FALSE]), row.names = NULL)
  }))
}

# The jackknife sandwich over the real subjects. Those of the prior keep the model's variance.
jackknife_vcov <- function(fit, fitted, errors, n_real, method) {
  kept <- !is.na(fit$b)
  parts <- lapply(split(fitted, fitted$.id), function(own) {
    x <- unclass(own$x)[, kept, drop = FALSE]
    list(x = x, e = own$y - x %*% fit$b[kept], real = own$.id[1] <= n_real,
         precision = solve(errors[[own$.id[1]]][own$.time, own$.time, drop = FALSE]))
  })
  information <- function(own) t(own$x) %*% own$precision %*% own$x
  bread <- solve(Reduce(`+`, lapply(parts, information)))
  scale <- if (method == "REML") 1 else nrow(fitted) / (nrow(fitted) - sum(kept))
  meat <- Reduce(`+`, lapply(parts, function(own) {
    if (!own$real) return(scale * information(own))
    hat <- own$x %*% bread %*% t(own$x) %*% own$precision
    tcrossprod(t(own$x) %*% own$precision %*% solve(diag(nrow(hat)) - hat, own$e))
  }))
  replace(fit$v, outer(kept, kept, "&"), bread %*% meat %*% bread)
}

# Missing outcomes are replaced by their expectation, given the subject's observed ones.
expected_outcomes <- function(y, means, id, errors) unsplit(Map(function(y, means, errors) {
  seen <- !is.na(y)
  if (!any(seen)) return(means)
  drop(means + errors[, seen, drop = FALSE] %*% solve(errors[seen, seen], (y - means)[seen]))
}, split(y, id), split(means, id), errors), id)

# `...` has a discontinuation formula for each group of visits. `visit` may name two columns.
# `given` has the entries of a covariance that gls cannot fit, or those of one for each arm.
fit_longitudinal <- function(outcome, ..., data, treatment, reference = NULL, subject, visit, visits,
                             groups, previous, covariance, method, link,
                             steps = seq_along(visits) - 1, given = NULL,
                             shift_prior = NULL, vcov = "model", covariate_variance = FALSE) {
  risks <- list(...)
  flag <- all.vars(risks[[1]])[1]
  right <- c(unlist(lapply(c(outcome, risks), function(f) all.vars(f[[3]]))), treatment)
  fixed <- setdiff(intersect(names(data), right), c(visit, flag))
  long <- every_visit(data, fixed, subject, visit, visits, flag)
  frame <- trial_frame(outcome, long, treatment, reference)
  x <- model.matrix(terms(frame), frame)
  y <- as.numeric(model.response(frame))
  offset <- if (is.null(model.offset(frame))) 0 else as.vector(model.offset(frame))
  arm <- trial_arms(frame, long, treatment, reference)
  fitted <- data.frame(y = y - offset, long[c(".id", ".time")], arm, x = I(x), row.names = NULL)
  if (length(shift_prior)) fitted <- rbind(fitted, prior_subjects(frame, long, arm, c(treatment, flag), shift_prior))
  if (is.null(given)) fit <- fit_gls(unclass(fitted$x), fitted$y, fitted, covariance, method, steps)
  entries <- if (is.null(given)) fit$residual_covariance else unlist(given)
  errors <- setNames(asplit(array(entries, c(length(visits), length(visits), nlevels(arm))), 3), levels(arm))
  own_errors <- errors[as.integer(fitted$arm[fitted$.time == 1])]
  if (!is.null(given)) fit <- fit_at_covariance(unclass(fitted$x), fitted$y, fitted$.id, own_errors, method)
  fitted <- fitted[!is.na(fitted$y), ]
  if (vcov == "HC3") fit$v <- jackknife_vcov(fit, fitted, own_errors, max(long$.id), method)
  own_errors <- head(own_errors, max(long$.id))
  filled <- expected_outcomes(y, drop(x %*% without_na(fit$b)) + offset, long$.id, own_errors)
  long[[previous]] <- ifelse(long$.time == 1, 0, c(0, head(ifelse(is.na(y), filled, y), -1)))
  at_risk <- long$.time == 1 | !c(FALSE, head(long$.stopped, -1))
  hazards <- Map(risk = unname(risks), times = split(seq_along(visits), groups), function(risk, times) {
    rows <- long[long$.time %in% times, ]
    frame <- trial_frame(risk, rows, treatment, reference)
    # scale() and its like count each subject once.
    variables <- as.list(attr(terms(frame), "variables"))[-1]
    for (i in which(vapply(frame, is.numeric, TRUE) & !vapply(variables, uses_any, TRUE, c(flag, visit, previous)))) {
      once <- as.matrix(variable_value(variables[[i]], long[long$.time == 1, ], frame))
      frame[[i]][] <- once[rows$.id, ]
    }
    list(rows = rows, frame = frame,
         glm = glm(frame[at_risk[long$.time %in% times], , drop = FALSE], family = binomial(link)))
  })
  c(fit, list(long = long, frame = frame, y = y, hazards = hazards, groups = groups,
              visits = visits, treatment = treatment, flag = flag, previous = previous,
              arm = arm, errors = errors, fitted = fitted, covariate_variance = covariate_variance))
}

# Fixed quasi-random normal points, with mean 0 and the identity as their covariance.
normal_points <- function(dimensions, count = 512) {
  primes <- Filter(function(n) sum(n %% 2:n == 0) == 1, 2:240)[seq_len(dimensions)]
  half <- qnorm(outer(1:(count / 2), sqrt(primes)) %% 1)
  rbind(half, -half) %*% solve(chol(2 * crossprod(half) / count))
}

# One visit's discontinuation rows in one arm, for each subject at each of the previous outcomes.
risk_rows <- function(fit, arm, time, previous) {
  hazard <- fit$hazards[[fit$groups[time]]]
  again <- rep(which(hazard$rows$.time == time), ncol(previous))
  data <- hazard$rows[again, ]
  data[[fit$previous]] <- as.vector(previous)
  like <- setNames(match(arm, fit$arm[fit$long$.time == time]), fit$treatment)
  counterfactual_rows(hazard$frame[again, , drop = FALSE], data, like, changed = fit$previous)
}

# For each visit, one arm's means with their gradients in the coefficients of every model.
longitudinal_means <- function(fit, arm) {
  long <- fit$long
  count <- length(fit$visits)
  like <- function(stopped) {
    setNames(c(match(arm, fit$arm), match(stopped, long$.stopped)), c(fit$treatment, fit$flag))
  }
  stay <- counterfactual_rows(fit$frame, long, like(FALSE))
  shift <- counterfactual_rows(fit$frame, long, like(any(long$.stopped))) - stay
  b <- c(without_na(fit$b), 1)
  at <- function(rows, time) rows[long$.time == time, , drop = FALSE]
  lagged <- count > 1 && fit$previous %in% unlist(lapply(fit$hazards, function(h) all.vars(terms(h$frame))))
  covariance <- fit$errors[[match(arm, levels(fit$arm))]]
  errors <- if (lagged) normal_points(count - 1) %*% chol(covariance[-count, -count]) else matrix(0, 1, count)
  risks <- lapply(1:count, function(time) {
    previous <- if (time == 1) matrix(0, max(long$.id), nrow(errors)) else
      outer(drop(at(stay, time - 1) %*% b), errors[, time - 1], "+")
    model <- fit$hazards[[fit$groups[time]]]$glm
    rows <- risk_rows(fit, arm, time, previous)
    predictor <- matrix(rows %*% c(without_na(coef(model)), 1), nrow(previous))
    list(rows = rows, stays = 1 - model$family$linkinv(predictor), slope = model$family$mu.eta(predictor),
         estimable = estimable(model.matrix(model), rows))
  })
  lapply(1:count, function(time) {
    design <- unclass(fit$fitted$x)
    own <- at(shift, time)
    stopped <- long$.stopped & long$.time == time
    if (!any(stopped[fit$arm == arm]) && !estimable(design, own)) own[] <- 0
    staying <- Reduce(`*`, lapply(risks[1:time], `[[`, "stays"))
    weights <- staying * drop(own %*% b) / length(staying)
    row <- colMeans(at(stay, time) + (1 - rowMeans(staying)) * own)
    u <- row
    if (lagged && time > 1) {
      before <- 1:(time - 1)
      scores <- weights %*% errors[, before, drop = FALSE] %*% solve(covariance[before, before])
      for (s in before) u <- u - colSums(scores[, s] * at(stay, s))
    }
    v <- lapply(fit$hazards, function(hazard) 0 * without_na(coef(hazard$glm)))
    for (s in 1:time) {
      change <- colSums(as.vector(weights * risks[[s]]$slope / risks[[s]]$stays) * risks[[s]]$rows)
      v[[fit$groups[s]]] <- v[[fit$groups[s]]] + head(change, -1)
    }
    on <- colMeans(at(stay, time))
    unshifted <- all(own == 0)
    sound <- if (unshifted) !any(stopped[fit$arm == arm]) || any(long$.stopped & !is.na(fit$y)) else
      estimable(design, own) && all(sapply(risks[1:time], `[[`, "estimable"))
    list(hypothetical = list(value = sum(on * b), gradient = c(head(on, -1), 0 * unlist(v)), sound = TRUE,
                             each = drop(at(stay, time) %*% b)),
         treatment_policy = list(value = sum(row * b), gradient = c(head(u, -1), unlist(v)), sound = sound,
                                 each = drop((at(stay, time) + (1 - rowMeans(staying)) * own) %*% b)))
  })
}

longitudinal_results <- function(fit, test) {
  arms <- levels(fit$arm)
  means <- lapply(arms, longitudinal_means, fit = fit)
  blocks <- lapply(c(list(fit$v), lapply(fit$hazards, function(h) vcov(h$glm))), without_na)
  block <- rep(seq_along(blocks), sapply(blocks, ncol))
  seen <- !is.na(fit$y)
  grid <- expand.grid(time = seq_along(fit$visits), estimand = c("hypothetical", "treatment_policy"),
                      stringsAsFactors = FALSE)
  tables <- stack_tables(Map(function(estimand, time) {
    part <- function(estimand, name) sapply(means, function(arm) arm[[time]][[estimand]][[name]])
    rows <- unclass(fit$fitted$x)[fit$fitted$.time == time, , drop = FALSE]
    labels <- data.frame(estimand, method = "analytic", visit = fit$visits[time])
    estimate_tables(labels, arms, function(weights, test) {
      on_treatment <- drop(part("hypothetical", "gradient") %*% weights)
      if (!estimable(unclass(fit$fitted$x), on_treatment)) return(NULL)
      if (!all(part(estimand, "sound")[weights != 0])) return(NULL)
      gradient <- split(drop(part(estimand, "gradient") %*% weights), block)
      variance <- sum(mapply(function(g, v) g %*% v %*% g, gradient, blocks))
      each <- drop(part(estimand, "each") %*% weights)
      if (fit$covariate_variance) variance <- variance + var(each) / length(each)
      t_row(sum(weights * part(estimand, "value")), sqrt(variance), nrow(rows) - qr(rows)$rank, test)
    }, test)
  }, grid$estimand, grid$time))
  last <- fit$long$.time == length(fit$visits)
  c(tables, list(counts = count_subjects(fit$arm[last], fit$long$.stopped[last], seen[last])))
}
