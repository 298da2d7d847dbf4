# The MMRM that reference_based.R imputes from.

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
