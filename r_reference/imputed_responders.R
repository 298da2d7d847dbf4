# Responders from the random imputations of fit_reference_based. `response` holds the threshold, and
# whether "lower" or "higher" is better.

# The arms' shares in one data set, from a logistic regression. `rows` has each arm's design.
standardised_shares <- function(rows, arm, met) {
  x <- Reduce(`+`, Map(`*`, rows, lapply(levels(arm), `==`, arm)))
  decomposition <- qr(x)
  kept <- decomposition$pivot[seq_len(decomposition$rank)]
  fit <- suppressWarnings(glm(met ~ 0 + x[, kept, drop = FALSE], binomial))
  each <- lapply(rows, function(own) {
    predictor <- drop(own[, kept, drop = FALSE] %*% coef(fit))
    list(share = mean(binomial()$linkinv(predictor)),
         gradient = colMeans(binomial()$mu.eta(predictor) * own[, kept, drop = FALSE]))
  })
  halves <- backsolve(fit$R, sapply(each, `[[`, "gradient"), transpose = TRUE)
  list(shares = sapply(each, `[[`, "share"), covariance = crossprod(halves), df = df.residual(fit),
       counted = as.vector(tapply(met, arm, mean)), regular = fit$converged && deviance(fit) > 1e-3)
}

# The effects and means on the scale of a link. Where that would be infinite they are missing.
pooled_shares <- function(each, link, labels, arms, options, test) {
  scale <- make.link(link)
  counted <- sapply(each, `[[`, "counted")
  infinite <- rowSums((counted == 0 & link != "identity") | (counted == 1 & link == "logit")) > 0
  regular <- all(sapply(each, `[[`, "regular"))
  estimate_tables(labels, arms, test = test, function(weights, test) {
    if (!regular || any(infinite[weights != 0])) return(cbind(t_row(NA, NA, NA, test), mc_error = NA)[NA_integer_, ])
    found <- sapply(each, function(set) {
      values <- scale$linkfun(pmin(pmax(set$shares, .Machine$double.eps), 1 - .Machine$double.eps))
      slopes <- weights / scale$mu.eta(values)
      c(sum(weights * values), slopes %*% set$covariance %*% slopes)
    })
    pooled_row(options, NULL, found[1, ], found[2, ], each[[1]]$df, test)
  })
}

imputed_responder_results <- function(fit, test, response) {
  model <- fit$model
  arms <- levels(model$arm)
  data <- if (fit$repeated) model$long else model$first
  frame <- trial_frame(fit$outcome, data, model$treatment, arms[1])
  stack_tables(lapply(seq_along(model$visits), function(j) {
    at <- which(data$.time == if (fit$repeated) j else 1)
    rows <- lapply(at[match(arms, model$arm)], function(i) {
      own <- counterfactual_rows(frame, data, setNames(i, model$treatment))
      own[at, -ncol(own), drop = FALSE]
    })
    each <- lapply(fit$sets, function(set) {
      met <- reaches_threshold(set$y[, j], response)
      standardised_shares(lapply(rows, function(own) own[set$who, , drop = FALSE]), model$arm[set$who], met)
    })
    labels <- data.frame(estimand = fit$estimand, method = fit$options$method, visit = model$visits[j])
    ratios <- function(measure, link) {
      found <- pooled_shares(each, link, cbind(labels, measure), arms, fit$options, replace(test, "null", 0))
      transform(taken_back(found$effects, "log"), mc_error = mc_error * estimate)
    }
    plain <- pooled_shares(each, "identity", cbind(labels, measure = "difference"), arms, fit$options, test)
    means <- plain$means[names(plain$means) != "measure"]
    share <- ifelse(abs(means$estimate - 0.5) < 0.5 - 1e-6, means$estimate, NA)
    reach <- qt((1 + test$level) / 2, means$df) * means$std_error / (share * (1 - share))
    means[c("conf_low", "conf_high")] <- list(plogis(qlogis(share) - reach), plogis(qlogis(share) + reach))
    list(effects = rbind(plain$effects, ratios("ratio", "log"), ratios("odds_ratio", "logit")), means = means)
  }))
}

# As in check_reference_based, the df are compared by their inverse.
check_imputed_responders <- function(..., test, threshold, better, seed = 0, skipped = 0) {
  start_stream(seed, skipped)
  results <- imputed_responder_results(fit_reference_based(...), test, list(threshold = threshold, better = better))
  flatten_results(lapply(results, function(table) cbind(table[names(table) != "df"], inverse_df = 1 / table$df)))
}
