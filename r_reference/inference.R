# One row of results. `test` holds the level, the null value and the alternative.
inference_row <- function(estimate, std_error, df, p_values, ends, test) {
  data.frame(estimate, std_error, df, statistic = (estimate - test$null) / std_error,
             p_value = p_values[[test$alternative]],
             conf_low = if (test$alternative == "less") -Inf else ends[[1]],
             conf_high = if (test$alternative == "greater") Inf else ends[[2]])
}
tails <- function(test) {
  tail <- (1 - test$level) / if (test$alternative == "two-sided") 2 else 1
  c(tail, 1 - tail)
}

t_row <- function(estimate, std_error, df, test) {
  t <- (estimate - test$null) / std_error
  p_values <- c("two-sided" = 2 * pt(-abs(t), df), less = pt(t, df), greater = pt(-t, df))
  inference_row(estimate, std_error, df, p_values, estimate + qt(tails(test), df) * std_error, test)
}

# A prior has `shrunk` each replicate a second time, so the interval is then taken around their mean.
bootstrap_row <- function(estimate, replicates, test, shrunk) {
  centred <- replicates - mean(replicates)
  distance <- estimate - test$null
  extreme <- c("two-sided" = sum(abs(centred) >= abs(distance)),
               less = sum(centred <= distance), greater = sum(centred >= distance))
  ends <- estimate - quantile(if (shrunk) centred else replicates - estimate, rev(tails(test)), names = FALSE)
  inference_row(estimate, sd(replicates), NA, (1 + extreme) / (length(replicates) + 1), ends, test)
}

# The tables of effects and means. infer(weights, test) gives the row for a weighted sum of the
# arms' means, or NULL where that is not estimable.
estimate_tables <- function(labels, arms, infer, test) {
  row <- function(weights, test) {
    found <- infer(weights, test)
    if (is.null(found)) t_row(NA, NA, NA, test)[NA_integer_, ] else found
  }
  pairs <- if (is.null(test$arm)) list(arm = arms[-1], reference = arms[1]) else test
  effects <- Map(function(arm, reference) {
    cbind(labels, arm, reference, row((arms == arm) - (arms == reference), test))
  }, pairs$arm, pairs$reference, USE.NAMES = FALSE)
  plain <- list(level = test$level, null = 0, alternative = "two-sided")
  means <- lapply(arms, function(arm) cbind(labels, arm, row(arms == arm, plain)[-(4:5)]))
  lapply(list(effects = effects, means = means), function(rows) `rownames<-`(do.call(rbind, rows), NULL))
}
stack_tables <- function(tables) do.call(Map, c(list(rbind), unname(tables)))

# Whether the data determine the predictions at `rows`, whose last column is the offset.
estimable <- function(design, rows) {
  qr(rbind(design, rbind(rows)[, seq_len(ncol(design)), drop = FALSE]))$rank == qr(design)$rank
}
without_na <- function(x) replace(x, is.na(x), 0)
