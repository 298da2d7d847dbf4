# The tests behind the diagnostics of the final-visit model.
diagnostic_tests <- function(fit) {
  row <- function(check, statistic, df, p_value) {
    if (isTRUE(df > 0)) data.frame(check, statistic, df, p_value)
  }
  ratio <- function(check, smaller, larger) {
    table <- anova(smaller, larger, test = "LRT")
    # A gain below what the fits converge to is none.
    if (isTRUE(table$Df[2] > 0 && table$Deviance[2] < 1e-8)) return(row(check, 0, table$Df[2], 1))
    row(check, table$Deviance[2], table$Df[2], table$`Pr(>Chi)`[2])
  }
  f_test <- function(check, smaller, larger) {
    table <- anova(smaller, larger)
    row(check, table$F[2], table$Df[2], table$`Pr(>F)`[2])
  }
  brown_forsythe <- function(check, group) {
    group <- factor(group[fit$observed])
    distance <- abs(resid(fit$outcome) - ave(resid(fit$outcome), group, FUN = median))
    if (nlevels(group) > 1 && min(table(group)) >= 3) {
      f_test(check, lm(distance ~ 1), lm(distance ~ group))
    }
  }
  risk <- fit$discontinuation
  x <- model.matrix(risk)
  offsets <- as.matrix(risk$model[attr(terms(risk), "offset")])
  slope <- risk$family$mu.eta(risk$linear.predictors)
  calibration <- lapply(levels(fit$arm), function(arm) {
    own <- fit$arm == arm
    gradient <- colSums(own * slope * x)
    total <- sum((fitted(risk) * (1 - fitted(risk)))[own])
    variance <- drop(total - gradient %*% without_na(vcov(risk)) %*% gradient)
    statistic <- sum((risk$y - fitted(risk))[own])^2 / variance
    row(paste("discontinuation:", arm), statistic, (variance > 0.1 * total) * (total >= 1),
        pchisq(statistic, 1, lower.tail = FALSE))
  })

  y <- fitted(fit$outcome) + resid(fit$outcome)
  if (length(fit$outcome$offset)) y <- y - as.vector(fit$outcome$offset)
  design <- model.matrix(fit$outcome)
  by_arm <- (fit$stopped * model.matrix(~ 0 + fit$arm))[fit$observed, ]
  first <- arm_means(fit)[[1]]
  stopped <- data.frame(retrieved = fit$observed, arms = I(model.matrix(~ 0 + fit$arm)),
                        covariates = I(cbind(first$stay, first$risk)))[fit$stopped, ]
  retrieval <- if (length(unique(stopped$retrieved)) > 1) {
    fits <- lapply(c(retrieved ~ 1, retrieved ~ 0 + arms, retrieved ~ 0 + arms + covariates),
                   glm, family = binomial, data = stopped)
    enough <- min(table(stopped$retrieved)) >= 5 * (fits[[3]]$rank - fits[[2]]$rank)
    rbind(ratio("retrieval_by_arm", fits[[1]], fits[[2]]),
          if (enough) ratio("retrieval_by_covariates", fits[[2]], fits[[3]]))
  }
  rbind(
    if (any(fit$stopped) && length(offsets)) {
      ratio("offset", glm(risk$y ~ 0 + x, risk$family, offset = rowSums(offsets)),
            glm(risk$y ~ 0 + x + offsets, risk$family))
    },
    if (any(first$shift != 0) || fit$flag %in% all.vars(terms(fit$outcome))) {
      f_test("shift_by_arm", lm(y ~ 0 + design + rowSums(by_arm)), lm(y ~ 0 + design + by_arm))
    },
    do.call(rbind, calibration), retrieval,
    brown_forsythe("variance_by_arm", fit$arm), brown_forsythe("variance_by_flag", fit$stopped))
}
