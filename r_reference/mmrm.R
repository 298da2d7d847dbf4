# mmrm's default optimiser stops at about four digits, so Newton's method finishes its work.
with_mmrm <- function(formula, long, structure, places, grouped, contrasts, ...) {
  term <- sprintf("%s(%s | %s.subject)", structure, toString(places), if (grouped) ".group / " else "")
  formula[[3]] <- call("+", formula[[3]], str2lang(term))
  run <- function(...) {
    suppressMessages(do.call(mmrm::mmrm, list(formula, long, weights = long$.weight, contrasts = contrasts, ...)))
  }
  model <- run(...)
  theta <- model$theta_est
  for (iteration in 1:10) {
    curvature <- eigen(model$tmb_object$he(theta), symmetric = TRUE)
    # A visit with no data leaves some parameters out of the likelihood.
    known <- curvature$values > 1e-12 * curvature$values[1]
    vectors <- curvature$vectors[, known, drop = FALSE]
    step <- drop(vectors %*% (crossprod(vectors, c(model$tmb_object$gr(theta))) / curvature$values[known]))
    if (!isTRUE(model$tmb_object$fn(theta - step) < model$tmb_object$fn(theta) + 1e-8)) break
    theta <- theta - step
    if (max(abs(step)) < 1e-10) break
  }
  model <- run(..., start = theta, optimizer = "nlminb")
  covariances <- mmrm::VarCorr(model)
  list(model = model, b = coef(model, complete = FALSE), v = model$beta_vcov,
       covariances = if (is.list(covariances)) covariances else list(all = covariances),
       remark = paste0("Fitted with mmrm ", utils::packageVersion("mmrm"), "."))
}

# The same likelihood by gls, which has no degrees of freedom that suit it.
with_gls <- function(linear, long, structure, places, reml) {
  x <- model.matrix(linear)[, !is.na(coef(linear)), drop = FALSE]
  rows <- cbind(long, .y = as.numeric(model.response(linear$model)), .x = I(x))
  if (structure != "sp_exp") {
    rows$.step <- as.integer(rows$.visit)
    rows$.visit <- droplevels(rows$.visit)
    rows$.time <- as.integer(rows$.visit)
    rows <- rows[order(rows$.subject, rows$.time), ]
    steps <- sort(unique(rows$.step))
    lags <- abs(outer(steps, steps, "-"))
  }
  one_visit <- structure != "sp_exp" && length(steps) == 1
  kind <- if (one_visit) "none" else sub("h$", "", structure)
  correlation <- switch(kind,
    none = NULL,
    us = nlme::corSymm(form = ~ .time | .subject),
    cs = nlme::corCompSymm(form = ~ 1 | .subject),
    ar1 = nlme::corAR1(0.3, form = ~ .step | .subject),
    toep = nlme::corARMA(form = ~ .step | .subject, p = max(lags)),
    sp_exp = nlme::corExp(form = as.formula(paste("~", paste(places, collapse = " + "), "| .subject"))),
    stop("gls has no structure ", structure, ": install the package mmrm"))
  unequal <- !one_visit && (structure == "us" || endsWith(structure, "h"))
  rows$.variance <- 1 / rows$.weight
  variance <- nlme::varFixed(~ .variance)
  if (unequal) variance <- nlme::varComb(nlme::varIdent(form = ~ 1 | .visit), variance)
  model <- nlme::gls(.y ~ 0 + .x, rows, correlation, variance, method = if (reml) "REML" else "ML",
                     control = nlme::glsControl(maxIter = 500, msMaxIter = 500, apVar = FALSE))
  found <- if (!one_visit) coef(model$modelStruct$corStruct, FALSE)
  r <- switch(kind,
    none = diag(1),
    us = diag(length(steps)) + as.matrix(structure(found, Size = length(steps), class = "dist")),
    cs = found^(lags > 0),
    ar1 = found^lags,
    toep = array(ARMAacf(found, lag.max = max(lags))[lags + 1], dim(lags)),
    sp_exp = exp(-(1 - diag(2)) / found))
  labels <- if (kind == "sp_exp") 0:1 else levels(rows$.visit)
  ratios <- if (unequal) coef(model$modelStruct$varStruct[[1]], FALSE, allCoef = TRUE)[labels] else 1
  covariance <- array(r * tcrossprod(rep_len(model$sigma * ratios, nrow(r))), dim(r), list(labels, labels))
  # Under ML, gls rescales the covariance of the coefficients, and mmrm does not.
  list(model = model, b = coef(model), v = vcov(model) * if (reml) 1 else 1 - ncol(x) / nrow(x),
       covariances = list(all = covariance),
       remark = "R has no mmrm, so gls gave the estimates and their unadjusted standard errors only.")
}

# `formula` is the fixed part. The column (weights), if there is one, is that argument.
fit_mmrm <- function(formula, data, structure, visit, subject, reml, method, vcov, drop_visit_levels,
                     group = NULL, visits = NULL, contrasts = NULL,
                     engine = if (nzchar(system.file(package = "mmrm"))) "mmrm" else "gls") {
  contrasts <- lapply(contrasts, function(own) if (is.list(own)) do.call(cbind, own) else own)
  contrasts <- if (length(contrasts)) setNames(contrasts, gsub("^`|`$", "", names(contrasts)))
  spatial <- structure == "sp_exp"
  places <- if (spatial) paste0(".place", seq_along(visit)) else ".visit"
  data[places] <- if (spatial) lapply(data[visit], as.numeric) else factor(as.character(data[[visit]]), visits)
  if (is.character(data[[visit[1]]])) data[[visit]] <- data$.visit
  data$.subject <- factor(data[[subject]])
  data$.group <- if (length(group)) factor(data[[group]])
  data$.weight <- if (is.null(data[["(weights)"]])) 1 else data[["(weights)"]]
  placed <- complete.cases(data[c(places, ".subject", ".weight", if (length(group)) ".group")])
  # lm gives the rows, the design matrix and the aliased columns.
  linear <- do.call(lm, list(formula, data, subset = placed, contrasts = contrasts))
  rows <- data[rownames(linear$model), ]
  if (drop_visit_levels && !spatial) rows$.visit <- droplevels(rows$.visit)
  # mmrm's type III tests change if a factor other than its visit has a level with no fitted row.
  complete <- data
  for (name in intersect(names(linear$xlevels), names(data))) {
    if (is.factor(data[[name]]) || is.character(data[[name]])) complete[[name]] <- factor(data[[name]], linear$xlevels[[name]])
  }
  sas <- vcov == "Kenward-Roger-SAS"
  fit <- if (engine == "mmrm") {
    with_mmrm(formula, complete, structure, places, length(group) > 0, contrasts, reml = reml, method = method,
              vcov = if (sas) "Kenward-Roger-Linear" else vcov, drop_visit_levels = drop_visit_levels)
  } else if (length(group)) {
    stop("gls has no covariance for each group: install the package mmrm")
  } else {
    with_gls(linear, rows, structure, places, reml)
  }
  if (sas) fit$remark <- paste(fit$remark, "R has no counterpart of SAS's Kenward-Roger standard errors.")
  columns <- c("estimate", "unadjusted_se", if (engine == "mmrm") "df",
               if (engine == "mmrm" && !sas) c("std_error", "statistic", "p_value", "conf_low", "conf_high"))
  c(fit, list(linear = linear, data = data, rows = rows, engine = engine, columns = columns,
              satterthwaite = method == "Satterthwaite" && vcov == "Asymptotic"))
}

# Inference on one row of the design. `added` is a further variance, from the covariates.
mmrm_row <- function(fit, row, test, added = 0) {
  own <- row[!is.na(coef(fit$linear))]
  found <- if (fit$engine == "mmrm") mmrm::df_1d(fit$model, own) else list(se = NA, df = NA)
  df <- found$df * if (fit$satterthwaite) (1 + added / found$se^2)^2 else 1
  cbind(t_row(sum(own * fit$b), sqrt(found$se^2 + added), df, test),
        unadjusted_se = sqrt(drop(own %*% fit$v %*% own) + added))
}

# Without the figures that this fit cannot give.
mmrm_columns <- function(fit, table) table[vapply(table, is.character, TRUE) | names(table) %in% fit$columns]

mmrm_type_three <- function(fit) {
  if (fit$engine != "mmrm" || !requireNamespace("car", quietly = TRUE)) return(NULL)
  table <- suppressMessages(car::Anova(fit$model, type = "III"))
  table <- table[rownames(table) != "(Intercept)", ]
  list(anova = data.frame(term = rownames(table), df = table[[1]], den_df = table[[2]], statistic = table[[3]],
                          p_value = table[[4]]))
}

mmrm_tables <- function(fit, type_three = FALSE) {
  estimates <- coef(fit$linear)
  plain <- list(level = 0.95, null = 0, alternative = "two-sided")
  rows <- do.call(rbind, lapply(which(!is.na(estimates)), function(at) mmrm_row(fit, 1 * (seq_along(estimates) == at), plain)))
  rows <- rows[match(names(estimates), rownames(rows)), !startsWith(names(rows), "conf_")]
  cells <- Map(names(fit$covariances), fit$covariances, f = function(group, own) {
    seen <- if (is.null(fit$rows$.visit)) TRUE else rownames(own) %in% fit$rows$.visit
    own <- own[seen, seen, drop = FALSE]
    at <- which(lower.tri(own, diag = TRUE), arr.ind = TRUE)
    data.frame(group, a = rownames(own)[at[, 1]], b = rownames(own)[at[, 2]], covariance = own[at])
  })
  whole <- data.frame(n = nrow(fit$rows), log_likelihood = as.numeric(logLik(fit$model)))
  if (fit$engine == "mmrm") {
    whole <- cbind(whole, aic = AIC(fit$model), aicc = AIC(fit$model, corrected = TRUE), bic = BIC(fit$model))
  }
  c(list(coefficients = mmrm_columns(fit, cbind(term = names(estimates), rows)),
         covariance = do.call(rbind, unname(cells)), fit = whole),
    if (type_three) mmrm_type_three(fit))
}

# For each cell of the grid, the design rows of every subject's first complete row, put in it.
mmrm_subject_rows <- function(fit, grid, by, at, varying) {
  right <- delete.response(terms(fit$linear))
  frame <- model.frame(right, fit$data, na.action = na.pass)
  known <- complete.cases(frame) & !is.na(fit$data$.subject)
  for (name in names(fit$linear$xlevels)) known <- known & frame[[name]] %in% fit$linear$xlevels[[name]]
  everyone <- fit$data[known, ][!duplicated(fit$data$.subject[known]), ]
  factors <- unlist(lapply(names(fit$linear$xlevels), function(x) all.vars(reformulate(x))))
  lapply(seq_len(nrow(grid)), function(cell) {
    subjects <- everyone
    for (name in setdiff(by, varying)) if (!name %in% names(at) || name %in% factors) {
      subjects <- subjects[subjects[[name]] == as.vector(grid[cell, name]), ]
    }
    for (name in names(grid)) {
      like <- match(as.vector(grid[cell, name]), fit$rows[[name]])
      subjects[[name]] <- if (is.na(like)) grid[cell, name] else fit$rows[[name]][like]
    }
    # With the fitted rows beside them, a term such as factor(x) keeps its levels.
    frame <- model.frame(right, rbind(subjects, fit$rows), xlev = fit$linear$xlevels)
    model.matrix(right, frame, fit$linear$contrasts)[seq_len(nrow(subjects)), , drop = FALSE]
  })
}

# Least-squares means of `specs` within `by`. emmeans gives their rows of the design matrix.
mmrm_means <- function(fit, specs, arms, weights, test, by = NULL, at = list(), varying = NULL,
                       covariate_variance = FALSE, type_three = FALSE) {
  for (name in names(at)) {
    if (is.logical(fit$rows[[name]])) at[[name]] <- as.logical(at[[name]])
    if (inherits(fit$rows[[name]], "Date")) at[[name]] <- .Date(at[[name]])
  }
  reference <- suppressMessages(emmeans::ref_grid(fit$linear, data = fit$rows, at = at, nesting = NULL, rg.limit = Inf))
  if (weights == "counterfactual") {
    grid <- unique(reference@grid[unique(c(specs, by, names(at), varying))])
    cells <- mmrm_subject_rows(fit, grid, by, at, varying)
  } else {
    means <- suppressMessages(emmeans::emmeans(reference, specs, by, weights = weights))
    grid <- means@grid
    cells <- lapply(seq_len(nrow(grid)), function(cell) means@linfct[cell, , drop = FALSE])
  }
  groups <- if (length(by)) unique(grid[by]) else data.frame(row.names = 1)
  tables <- stack_tables(lapply(seq_len(nrow(groups)), function(index) {
    group <- groups[index, , drop = FALSE]
    own <- cells[match(paste(arms, combinations(group, by)), paste(combinations(grid, specs), combinations(grid, by)))]
    labels <- data.frame(c(list(estimand = "least_squares_means", method = "analytic"), lapply(group, as.character)))
    estimate_tables(labels, arms, test = test, function(weights, test) {
      rows <- Reduce(`+`, Map(`*`, own, weights))
      values <- rows[, !is.na(coef(fit$linear)), drop = FALSE] %*% fit$b
      row <- colMeans(rows)
      found <- mmrm_row(fit, row, test, if (covariate_variance) drop(var(values)) / length(values) else 0)
      if (estimable(model.matrix(fit$linear), zapsmall(row, 10))) found else found * NA
    })
  }))
  c(lapply(tables, mmrm_columns, fit = fit), if (type_three) mmrm_type_three(fit))
}

check_mmrm <- function(..., means = NULL, type_three = FALSE) {
  fit <- fit_mmrm(...)
  flatten_results(if (length(means)) do.call(mmrm_means, c(list(fit), means)) else mmrm_tables(fit, type_three))
}
