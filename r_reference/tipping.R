# A shifted analysis has `arms` and contrast(weights). That is NULL where the contrast is not estimable,
# and else a function(k, test), which gives its row when k is added to each arm's unseen endpoints.

# The joint model. Treatment policy shifts the lost, and the hypothetical effect all who discontinued.
shifted_joint <- function(fit, estimand, missing_on_treatment) {
  means <- arm_means(fit)
  count <- function(who) c(tapply(who, fit$arm, sum))
  stopped <- pmax(count(fit$stopped), 1)
  stayed <- pmax(count(!fit$stopped), 1)
  off <- count(fit$stopped & (estimand == "hypothetical" | !fit$observed)) / stopped
  on <- count(!fit$stopped & !fit$observed & missing_on_treatment) / stayed
  each <- sapply(means, `[[`, "p")
  p <- colMeans(each)
  dp <- sapply(means, function(m) colMeans(m$slope * m$risk))
  sound <- off + on == 0 | sapply(means, function(m) estimable(model.matrix(fit$discontinuation), m$risk))
  list(arms = levels(fit$arm), contrast = function(weights) {
    if (!is_estimable(fit, means, estimand, weights) || !all(sound[weights != 0])) return(NULL)
    main <- gradients(means, estimand, weights)
    function(k, test) {
      estimate <- sum(weights * (values_of(means)[, estimand] + k * (p * off + (1 - p) * on)))
      g <- main
      g$v <- g$v + head(drop(dp %*% (weights * k * (off - on))), -1)
      g$own <- g$own + drop(each %*% (weights * k * (off - on)))
      shares <- p^2 * off * (1 - off) / stopped + (1 - p)^2 * on * (1 - on) / stayed
      t_row(estimate, sqrt(delta_variance(fit, g) + sum(k^2 * shares)), outcome_df(fit), test)
    }
  })
}

# An imputation method. The shift is added to the imputed values, and every data set is fitted again.
shifted_imputation <- function(fit, missing_on_treatment) {
  d <- fit$d
  discarded <- fit$method == "washout" && fit$variant == "paper"
  moved <- ifelse(d$stopped, is.na(d$y) | discarded, is.na(d$y) & missing_on_treatment)
  fit$frame[[1]] <- fit$completed[, 1]
  first <- lm(fit$frame)
  offset <- if (is.null(model.offset(fit$frame))) 0 else c(model.offset(fit$frame))
  unscaled <- without_na(vcov(first)) / sigma(first)^2
  list(arms = levels(d$arm), contrast = function(weights) function(k, test) {
    row <- drop(fit$rows %*% weights)
    y <- fit$completed + moved * k[as.integer(d$arm)] - offset
    variances <- colSums(qr.resid(first$qr, y)^2) / df.residual(first)
    rubin_row(colSums(row * rbind(without_na(qr.coef(first$qr, y)), 1)),
              variances * drop(head(row, -1) %*% unscaled %*% head(row, -1)),
              df.residual(first), fit$df, test)[1:7]
  })
}

# Each effect at every pair of shifts.
tipping_grid <- function(shifted, test, shifts, reference_shifts) {
  arms <- shifted$arms
  pairs <- if (is.null(test$arm)) list(arm = arms[-1], reference = arms[1]) else test
  cells <- expand.grid(arm_shift = shifts, reference_shift = reference_shifts)
  do.call(rbind, Map(function(arm, reference) {
    infer <- shifted$contrast((arms == arm) - (arms == reference))
    if (is.null(infer)) return(NULL)
    rows <- Map(function(own, other) infer(own * (arms == arm) + other * (arms == reference), test),
                cells$arm_shift, cells$reference_shift)
    cbind(arm, reference, cell = as.character(seq_len(nrow(cells))), cells, do.call(rbind, rows))
  }, pairs$arm, pairs$reference, USE.NAMES = FALSE))
}

# The shifts in one arm at which the p-value is the significance level. `near` says where to look.
tipping_roots <- function(shifted, test, near) {
  arms <- shifted$arms
  do.call(rbind, Map(function(number, arm, reference, whose, start) {
    infer <- shifted$contrast((arms == arm) - (arms == reference))
    at <- function(k) infer(k * (arms == whose), test)
    ends <- start + c(-1, 1) * (1e-4 * abs(start) + 1e-9 * at(0)$std_error)
    shift <- tryCatch(uniroot(function(k) at(k)$p_value - (1 - test$level), ends, tol = 1e-11 * diff(ends))$root,
                      error = function(e) NA_real_)
    data.frame(number = as.character(number), arm, reference, shifted = whose, shift,
               estimate = if (is.na(shift)) NA else at(shift)$estimate)
  }, seq_along(near$shift), near$arm, near$reference, near$shifted, near$shift))
}

tipping_results <- function(shifted, test, shifts, reference_shifts, near = NULL) {
  Filter(length, list(grid = tipping_grid(shifted, test, shifts, reference_shifts),
                      tipping_points = if (length(near)) tipping_roots(shifted, test, near)))
}
