# A grid's rows as the labels of its combinations, such as "Drug F".
combinations <- function(grid, columns) {
  if (length(columns)) do.call(paste, unname(lapply(grid[columns], as.character))) else rep("", nrow(grid))
}

# emmeans takes a formula's text constants and names such as contr.sum for variables, unless told.
reference_grid <- function(fit, ...) {
  code <- paste(deparse(formula(fit)), collapse = " ")
  texts <- unlist(regmatches(code, gregexpr('"[^"]*"', code)))
  constants <- setdiff(c("pi", texts, all.vars(formula(fit))), names(fit$rows))
  suppressMessages(emmeans::ref_grid(fit$for_emmeans, ..., params = constants, nesting = NULL, rg.limit = Inf))
}

# The function that infers a weighted sum of some of the means from emmeans.
grid_means <- function(fit, specs, by, at, weights, regrid, v) {
  grid <- reference_grid(fit, at = at, vcov. = v)
  if (regrid) grid <- emmeans::regrid(grid, "response")
  means <- suppressMessages(emmeans::emmeans(grid, specs, by, weights = weights))
  function(rows, weights, test) {
    coefficients <- replace(numeric(nrow(means@grid)), rows(means@grid), weights)
    found <- summary(emmeans::contrast(means, list(coefficients), by = NULL), type = "link")
    if (!is.na(found$estimate)) t_row(found$estimate, found$SE, found$df, test)
  }
}

# Every subject of a group is put in each arm, and the predictions are averaged.
counterfactual_means <- function(fit, grid, specs, by, at, varying, regrid, covariate_variance, v) {
  family <- if (regrid) fit$family else gaussian()
  kept <- !is.na(coef(fit))
  right <- delete.response(terms(fit))
  cells <- lapply(seq_len(nrow(grid)), function(cell) {
    subjects <- fit$rows
    for (name in setdiff(by, varying)) if (!name %in% names(at) || name %in% attr(grid, "factors")) {
      subjects <- subjects[subjects[[name]] == as.vector(grid[cell, name]), , drop = FALSE]
    }
    for (name in names(grid)) {
      like <- match(as.vector(grid[cell, name]), fit$rows[[name]])
      subjects[[name]] <- if (is.na(like)) grid[cell, name] else fit$rows[[name]][like]
    }
    # With the fitted rows beside them, a term such as factor(x) keeps its levels.
    frame <- model.frame(right, rbind(subjects, fit$rows), xlev = fit$xlevels)
    own <- seq_len(nrow(subjects))
    x <- model.matrix(right, frame, fit$contrasts)[own, , drop = FALSE]
    offset <- if (is.null(model.offset(frame))) 0 else as.vector(model.offset(frame))[own]
    predictor <- drop(x %*% without_na(coef(fit))) + offset
    list(x = x, values = family$linkinv(predictor), gradient = colMeans(family$mu.eta(predictor) * x))
  })
  function(rows, weights, test) {
    own <- cells[rows(grid)]
    values <- drop(sapply(own, `[[`, "values") %*% weights)
    gradient <- drop(rbind(sapply(own, `[[`, "gradient")) %*% weights)
    needed <- if (regrid) do.call(rbind, lapply(own[weights != 0], `[[`, "x")) else zapsmall(gradient, 10)
    if (!estimable(model.matrix(fit), needed)) return(NULL)
    variance <- drop(gradient[kept] %*% v %*% gradient[kept])
    if (covariate_variance) variance <- variance + var(values) / length(values)
    t_row(mean(values), sqrt(variance), if (inherits(fit, "glm")) Inf else df.residual(fit), test)
  }
}

# Least-squares means of `specs` within `by`, their differences, and the type III tests.
marginal_means <- function(fit, specs, arms, weights, test, by = NULL, at = list(), varying = NULL,
                           covariate_variance = FALSE, regrid = FALSE, sandwich = NULL, type_three = FALSE) {
  v <- if (length(sandwich)) sandwich::vcovHC(fit, sandwich) else vcov(fit, complete = FALSE)
  for (name in names(at)) {
    if (is.logical(fit$rows[[name]])) at[[name]] <- as.logical(at[[name]])
    if (inherits(fit$rows[[name]], "Date")) at[[name]] <- .Date(at[[name]])
  }
  grid <- unique(reference_grid(fit, at = at)@grid[unique(c(specs, by, names(at)))])
  attr(grid, "factors") <- unlist(lapply(names(fit$xlevels), function(x) all.vars(reformulate(x))))
  infer <- if (weights == "counterfactual") {
    counterfactual_means(fit, grid, specs, by, at, varying, regrid, covariate_variance, v)
  } else {
    grid_means(fit, specs, by, at, weights, regrid, v)
  }
  groups <- if (length(by)) unique(grid[by]) else data.frame(row.names = 1)
  tables <- stack_tables(lapply(seq_len(nrow(groups)), function(at) {
    group <- groups[at, , drop = FALSE]
    wanted <- paste(arms, combinations(group, by))
    rows <- function(grid) match(wanted, paste(combinations(grid, specs), combinations(grid, by)))
    labels <- data.frame(c(list(estimand = "least_squares_means", method = "analytic"), lapply(group, as.character)))
    estimate_tables(labels, arms, function(weights, test) infer(rows, as.numeric(weights), test), test)
  }))
  c(tables, if (type_three) list(anova = term_tests(fit, 3, sandwich)))
}
