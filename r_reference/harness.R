# What the validation calls: each analysis, with its results flattened into named numbers.

# Runs `work` with the standard settings, and leaves the caller's R as it was.
with_standard_settings <- function(work) {
  locales <- sapply(c("LC_CTYPE", "LC_COLLATE"), Sys.getlocale)
  stream <- get0(".Random.seed", globalenv())
  before <- use_standard_settings()
  on.exit({
    Map(Sys.setlocale, names(locales), locales)
    options(before)
    if (!is.null(stream)) assign(".Random.seed", stream, globalenv())
  })
  suppressWarnings(work)
}

# Formulas see base R, stats and splines, and none of the caller's variables.
read_formula <- function(text) {
  as.formula(text, list2env(list(ns = splines::ns, bs = splines::bs, C = C),
                            parent = as.environment("package:stats")))
}

run_check <- function(check, data, formulas, arguments) with_standard_settings({
  found <- do.call(get(check), c(lapply(formulas, read_formula), list(data = data), arguments))
  list(names = make.unique(names(found), sep = " #"), values = as.numeric(found))
})

# The version of R, and those of the packages that are installed.
r_versions <- function(packages = character()) {
  packages <- Filter(function(name) nzchar(system.file(package = name)), packages)
  c(list(R = paste(R.version$major, R.version$minor, sep = ".")),
    sapply(packages, utils::packageDescription, fields = "Version", simplify = FALSE))
}

# Text columns name the rows: "effects [hypothetical, analytic, Drug, Placebo] estimate".
flatten <- function(section, table) {
  is_text <- vapply(table, is.character, TRUE)
  rows <- if (any(is_text)) paste0(" [", do.call(paste, c(unname(table[is_text]), sep = ", ")), "]")
  names <- outer(paste0(section, rows), names(table)[!is_text], paste)
  if (nrow(table)) setNames(unlist(table[!is_text], use.names = FALSE), names)
}

flatten_coefficients <- function(section, estimate, covariance, df) {
  term <- as.character(names(estimate))
  std_error <- sqrt(diag(covariance))
  upper <- which(upper.tri(covariance), arr.ind = TRUE)
  c(flatten(section, data.frame(term, position = seq_along(term), estimate, std_error,
                                statistic = estimate / std_error,
                                p_value = 2 * pt(-abs(estimate / std_error), df))),
    flatten(section, data.frame(a = term[upper[, 1]], b = term[upper[, 2]],
                                covariance = covariance[upper])))
}

flatten_model <- function(section, model) {
  s <- summary(model)
  both <- list(n = nobs(model), df_residual = df.residual(model), deviance = deviance(model),
               log_likelihood = as.numeric(logLik(model)))
  binomial <- inherits(model, "glm")
  own <- if (binomial) {
    list(null_deviance = s$null.deviance, df_null = s$df.null, aic = s$aic, iterations = s$iter,
         converged = model$converged)
  } else {
    c(list(variance = s$sigma^2, variance_ml = deviance(model) / nobs(model)), explained_variation(model))
  }
  c(flatten_coefficients(section, coef(model), vcov(model), if (binomial) Inf else s$df[2]),
    flatten(section, data.frame(c(both, own))))
}

flatten_replicates <- function(replicates, arms) {
  cells <- expand.grid(arm = arms, estimand = dimnames(replicates)[[2]],
                       replicate = as.character(seq_len(dim(replicates)[3])),
                       stringsAsFactors = FALSE)
  flatten("replicate", data.frame(cells[3:1], mean = as.vector(replicates)))
}

flatten_results <- function(results) {
  unlist(unname(Map(function(section, part) {
    if (is.data.frame(part)) flatten(section, part) else flatten_model(section, part)
  }, names(results), results)))
}

start_stream <- function(seed, skipped) {
  set.seed(seed)
  runif(skipped)
}

check_lm <- function(formula, data) flatten_model("model", lm(formula, data))
check_glm <- function(formula, data, link) flatten_model("model", glm(formula, binomial(link), data))

check_regression <- function(..., types, sandwiches) {
  fit <- fit_regression(...)
  df <- if (inherits(fit, "glm")) Inf else df.residual(fit)
  ends <- matrix(suppressMessages(confint(fit)), ncol = 2)
  intervals <- data.frame(term = as.character(names(coef(fit))), conf_low = ends[, 1], conf_high = ends[, 2],
                          std_error = sqrt(diag(vcov(fit))))
  robust <- lapply(sandwiches, function(kind) {
    estimate <- na.omit(coef(fit))
    std_error <- sqrt(diag(sandwich::vcovHC(fit, kind)))
    flatten(kind, data.frame(term = names(estimate), estimate = c(estimate), std_error, statistic = c(estimate) / std_error,
                             p_value = 2 * pt(-abs(c(estimate) / std_error), df)))
  })
  c(flatten_model("model", fit), flatten("confint", intervals), unlist(robust),
    unlist(lapply(types, function(type) flatten(paste("anova", type), term_tests(fit, type)))))
}

check_means <- function(..., fitter, means) {
  flatten_results(do.call(marginal_means, c(list(get(fitter)(...)), means)))
}

retrieval_figures <- function(counts) {
  sizes <- c(sum(counts$retrieved), sum(counts$lost))
  list(probability = sizes[1] / sum(sizes),
       log_likelihood = sum((sizes * log(sizes / sum(sizes)))[sizes > 0]))
}

check_joint <- function(..., test, n_resamples = 0, seed = 0, skipped = 0, resampling = "bootstrap") {
  fit <- fit_joint(...)
  start_stream(seed, skipped)
  loop <- if (resampling == "bootstrap") bootstrap_joint else bootstrap_subjects
  replicates <- if (n_resamples) loop(fit, n_resamples)
  results <- joint_results(fit, test, replicates, resampling)
  unknown <- is.na(results$means$estimate[results$means$method == "analytic"])
  retrieval <- retrieval_figures(results$counts)
  total <- logLik(results$outcome) + logLik(results$discontinuation) + retrieval$log_likelihood
  whole <- data.frame(retrieval = retrieval$probability, log_likelihood = as.numeric(total))
  c(flatten_results(Filter(length, c(results, list(joint = whole, diagnostics = diagnostic_tests(fit))))),
    if (length(fit$widened) || fit$vcov != "model") flatten_used(fit, test),
    if (n_resamples) flatten_replicates(replicates + ifelse(unknown, NA, 0), levels(fit$arm)))
}

check_imputation <- function(..., seed, skipped) {
  start_stream(seed, skipped)
  flatten_results(imputation_results(...))
}

# Rubin's rules by the mice package, on data sets that were completed in Python.
check_mice <- function(formula, data, term) {
  fits <- lapply(split(data, data$imputation), function(completed) lm(formula, completed))
  pooled <- summary(mice::pool(mice::as.mira(fits)), conf.int = TRUE)
  # Later releases of mice give the interval under both pairs of names.
  ends <- head(intersect(c("conf.low", "conf.high", "2.5 %", "97.5 %"), names(pooled)), 2)
  row <- pooled[pooled$term == term, c("estimate", "std.error", "statistic", "df", "p.value", ends)]
  names(row) <- c("estimate", "std_error", "statistic", "df", "p_value", "conf_low", "conf_high")
  flatten("pooled", as.data.frame(row))
}

check_longitudinal <- function(..., test, estimates_only = FALSE) {
  fit <- fit_longitudinal(...)
  pairs <- expand.grid(a = fit$visits, b = fit$visits, stringsAsFactors = FALSE)
  hazards <- lapply(fit$hazards, `[[`, "glm")
  results <- longitudinal_results(fit, test)
  found <- c(flatten_results(results[names(results) != "counts"]),
             flatten_coefficients("outcome", fit$b, fit$v, fit$n - sum(!is.na(fit$b))))
  c(if (estimates_only) found[grepl(" (estimate|position)$", names(found))] else found,
    flatten_results(results["counts"]), flatten("outcome", data.frame(n = sum(!is.na(fit$y)), fit["log_likelihood"])),
    if (!is.null(fit$gls)) flatten("errors", cbind(pairs, covariance = as.vector(fit$residual_covariance))),
    flatten_results(setNames(hazards, paste("discontinuation", seq_along(hazards)))))
}

check_tipping <- function(..., estimand, missing_on_treatment, shifts, reference_shifts, near = NULL, test) {
  shifted <- shifted_joint(fit_joint(...), estimand, missing_on_treatment)
  flatten_results(tipping_results(shifted, test, shifts, reference_shifts, near))
}

check_imputed_tipping <- function(..., seed, skipped, missing_on_treatment, shifts, reference_shifts,
                                  near = NULL, test) {
  start_stream(seed, skipped)
  shifted <- shifted_imputation(fit_imputation(...), missing_on_treatment)
  flatten_results(tipping_results(shifted, test, shifts, reference_shifts, near))
}

check_correlation <- function(..., correlations, test) {
  flatten_results(correlation_results(fit_joint(...), test, correlations))
}
