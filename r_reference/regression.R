# lm, or with a link glm. The columns (weights) and (subset), if there are any, are those arguments.
fit_regression <- function(formula, data, link = NULL, contrasts = NULL) {
  contrasts <- lapply(contrasts, function(own) if (is.list(own)) do.call(cbind, own) else own)
  names(contrasts) <- gsub("^`|`$", "", names(contrasts))
  rows <- Filter(length, list(weights = data[["(weights)"]], subset = data[["(subset)"]], contrasts = contrasts))
  data <- data[setdiff(names(data), c("(weights)", "(subset)"))]
  refit <- function(contrasts) {
    rows$contrasts <- if (length(contrasts)) contrasts
    family <- if (length(link)) list(family = binomial(link))
    do.call(if (length(link)) "glm" else "lm", c(list(formula, data = data), family, rows))
  }
  fit <- refit(contrasts)
  # Without its model frame, every version of emmeans finds the weights and offsets from the call.
  fit$for_emmeans <- replace(fit, "model", list(NULL))
  fit$call <- fit$call[1:2]
  fit$rows <- data[rownames(fit$model), , drop = FALSE]
  fit$with_sum_contrasts <- function() refit(lapply(fit$contrasts, function(own) "contr.sum"))
  fit
}

# A test of each term: by R's anova for type 1, and by car's for types 2 and 3.
term_tests <- function(fit, type, sandwich = NULL) {
  if (type == 3) fit <- fit$with_sum_contrasts()
  binomial <- inherits(fit, "glm")
  table <- if (type == 1) {
    anova(fit, test = "Chisq")
  } else if (length(sandwich)) {
    v <- sandwich::vcovHC(fit, sandwich)
    if (binomial) car::Anova(fit, type = type, vcov. = v, test.statistic = "Wald") else car::Anova(fit, type = type, vcov. = v)
  } else {
    car::Anova(fit, type = type)
  }
  table <- table[rownames(table) %in% labels(terms(fit)) & table$Df > 0, ]
  statistic <- table[[intersect(names(table), c("F value", "F", "Deviance", "LR Chisq", "Chisq"))]]
  if (binomial && length(sandwich)) statistic <- statistic / table$Df
  data.frame(term = rownames(table), df = table$Df, statistic, p_value = table[[ncol(table)]])
}
