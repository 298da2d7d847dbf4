# The analysis of the data sets that reference_based.R completes.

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
