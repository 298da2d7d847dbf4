# Maximum likelihood with a fixed correlation between the outcome's error and the probit's.
fit_correlated <- function(fit, rho) {
  parts <- list(fit$outcome, fit$discontinuation)
  kept <- lapply(parts, function(model) !is.na(coef(model)))
  x <- Map(function(model, kept) model.matrix(model)[, kept, drop = FALSE], parts, kept)
  part <- c(rep(1:2, sapply(x, ncol)), 3)
  # optim moves in units of the main fit's standard errors, without their correlations.
  root <- diag(sqrt(0.5 / sum(fit$observed)), length(part))
  for (i in 1:2) root[part == i, part == i] <- t(chol(vcov(parts[[i]], complete = FALSE)))
  sign <- 2 * fit$stopped - 1
  deviance <- function(z) {
    move <- split(drop(root %*% z), part)
    sigma <- sqrt(mean(resid(fit$outcome)^2)) * exp(move[[3]])
    e <- drop(resid(fit$outcome) - x[[1]] %*% move[[1]]) / sigma
    eta <- drop(fit$discontinuation$linear.predictors + x[[2]] %*% move[[2]])
    eta[fit$observed] <- (eta[fit$observed] + rho * e) / sqrt(1 - rho^2)
    -sum(dnorm(e, log = TRUE) - log(sigma)) - sum(pnorm(sign * eta, log.p = TRUE))
  }
  best <- optim(0 * part, deviance, method = "BFGS", hessian = TRUE, control = list(reltol = 1e-15))
  move <- split(drop(root %*% best$par), part)
  fit$outcome$coefficients[kept[[1]]] <- coef(fit$outcome)[kept[[1]]] + move[[1]]
  fit$discontinuation$coefficients[kept[[2]]] <- coef(fit$discontinuation)[kept[[2]]] + move[[2]]
  covariance <- (root %*% solve(best$hessian, t(root)))[part < 3, part < 3]
  c(fit, list(log_likelihood = -best$value, variance = function(g) {
    gradient <- c(g$u, g$v)[unlist(kept)]
    drop(gradient %*% covariance %*% gradient)
  }))
}

correlation_results <- function(fit, test, correlations) stack_tables(lapply(correlations, function(rho) {
  again <- fit_correlated(fit, rho)
  means <- arm_means(again)
  row <- function(estimate, g, test) t_row(estimate, sqrt(again$variance(g)), df.residual(fit$outcome), test)
  labels <- function(estimand) data.frame(estimand, method = "analytic", correlation = sprintf("%g", rho))
  tables <- stack_tables(lapply(estimands, function(estimand) {
    estimate_tables(labels(estimand), levels(fit$arm), function(weights, test) {
      if (!is_estimable(again, means, estimand, weights)) return(NULL)
      row(sum(weights * values_of(means)[, estimand]), gradients(means, estimand, weights), test)
    }, test)
  }))
  shifts <- estimate_tables(labels("shift"), levels(fit$arm), function(weights, test) {
    own <- means[[which.max(weights)]]
    if (!estimable(model.matrix(fit$outcome), own$shift)) return(NULL)
    row(mean(own$moved), list(u = head(colMeans(own$shift), -1), v = 0 * own$risk[1, -1]), test)
  }, test)$means
  likelihood <- data.frame(correlation = sprintf("%g", rho), log_likelihood = again$log_likelihood)
  c(tables, list(shifts = shifts, likelihood = likelihood))
}))
