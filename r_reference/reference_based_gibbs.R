# Full Bayes for reference_based.R.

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
