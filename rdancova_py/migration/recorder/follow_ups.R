# What a script goes on to ask of a model, with R's answers.

follow_up_figures <- function(name, object, value, frame) {
  arguments <- if (exists("...", frame, inherits = FALSE)) eval(quote(list(...)), frame)
  found <- switch(
    name,
    anova = anova_figures(object, value, arguments),
    Anova = car_figures(object, value, arguments),
    vcovHC = list(
      kind = "covariance",
      vcov = sandwich_type(object, value, arguments),
      term = rownames(value),
      values = as.vector(value)
    ),
    emmeans = means_figures(object, value, arguments, frame),
    contrast = contrast_figures(object, value),
    summary = summary_figures(value),
    unsupported(name, " has no counterpart here.")
  )
  c(
    found,
    list(
      versions = package_versions(switch(
        name,
        anova = character(),
        Anova = "car",
        vcovHC = "sandwich",
        "emmeans"
      ))
    )
  )
}

named <- function(arguments) Filter(nzchar, as.character(names(arguments)))

refuse_others <- function(arguments, known) {
  others <- setdiff(named(arguments), known)
  if (length(others)) unsupported("Its argument ", others[1], " has no counterpart here.")
}

sandwich_type <- function(fit, value, arguments = NULL) {
  refuse_others(arguments, "type")
  if (inherits(fit, "lm")) {
    for (type in c("HC3", "HC0", "HC1", "HC2", "const")) {
      own <- if (type == "const") {
        stats::vcov(fit, complete = FALSE)
      } else {
        sandwich::vcovHC(fit, type)
      }
      if (isTRUE(all.equal(as.vector(own), as.vector(value), tolerance = 1e-10))) {
        return(sub("const", "model", type))
      }
    }
  }
  unsupported("Its covariance of the coefficients is none of HC0, HC1, HC2 and HC3.")
}

test_columns <- function(table, ...) {
  Filter(
    length,
    lapply(list(...), function(names) {
      if (any(names %in% names(table))) table[[intersect(names, names(table))[1]]]
    })
  )
}

anova_figures <- function(fit, table, arguments) {
  if (!inherits(fit, "lm")) {
    unsupported("An MMRM has only type III tests here, and no anova of this kind.")
  }
  if (inherits(fit, "glm") && fit$family$family != "binomial") {
    unsupported("The tests of a Gaussian glm are not compared. Fit it with lm.")
  }
  others <- Filter(function(own) inherits(own, "lm"), arguments)
  refuse_others(arguments[!vapply(arguments, inherits, TRUE, "lm")], "test")
  if (!inherits(fit, "glm") && any(c("Pr(>Chi)", "Cp") %in% names(table))) {
    unsupported("The tests of lm are F tests here.")
  }
  if (any(c("Rao", "Cp", "F") %in% names(table)) && inherits(fit, "glm")) {
    unsupported("The tests of glm are likelihood ratios here.")
  }
  figures <- test_columns(
    table,
    df = "Df",
    statistic = c("F value", "F", "Deviance"),
    p_value = c("Pr(>F)", "Pr(>Chi)")
  )
  if (!length(others)) {
    rows <- rownames(table) %in% labels(fit$terms) & table$Df > 0
    return(list(
      kind = "tests",
      type = 1,
      term = rownames(table)[rows],
      figures = lapply(figures, `[`, rows)
    ))
  }
  ids <- lapply(others, function(own) recorded[[fingerprint(own)]])
  if (!all(lengths(ids))) {
    unsupported("One of its models was not among those compared.")
  }
  if (inherits(fit, "glm")) {
    figures$statistic <- abs(figures$statistic)
  }
  list(kind = "nested", others = unlist(ids), figures = lapply(figures, `[`, -1))
}

# car's type III tests are SAS's only for terms whose interactions have factors that sum to zero.
depends_on_coding <- function(fit) {
  inside <- attr(fit$terms, "factors") > 0
  sums_to_zero <- function(own) {
    if (is.character(own)) grepl("sum|helmert|poly", own, TRUE) else max(abs(colSums(own))) < 1e-9
  }
  others <- gsub("`", "", rownames(inside)) %in% names(Filter(Negate(sums_to_zero), fit$contrasts))
  Filter(
    function(term) {
      any(inside[
        others & !inside[, term],
        colSums(inside[inside[, term], , drop = FALSE]) == sum(inside[, term])
      ])
    },
    colnames(inside)
  )
}

car_figures <- function(fit, table, arguments) {
  if (!inherits(fit, c("lm", "mmrm"))) {
    unsupported("car's chi-square tests of gls have no counterpart here.")
  }
  if (inherits(fit, "glm") && fit$family$family != "binomial") {
    unsupported("The tests of a Gaussian glm are not compared. Fit it with lm.")
  }
  refuse_others(
    arguments,
    c("type", "vcov.", "vcov", "white.adjust", "test.statistic", "test", "singular.ok")
  )
  type <- if (any(grepl("Type III", attr(table, "heading")))) 3 else 2
  if (inherits(fit, "mmrm") && type != 3) {
    unsupported("An MMRM has only type III tests here.")
  }
  covariance <- c(arguments[["vcov."]], arguments[["vcov"]])
  if (is.list(covariance)) {
    covariance <- covariance[[1]](fit)
  }
  white <- arguments$white.adjust
  vcov <- if (length(covariance)) {
    sandwich_type(fit, covariance)
  } else if (length(white) && !isFALSE(white)) {
    toupper(sub("TRUE", "hc3", white))
  } else {
    "model"
  }
  if (!vcov %in% c("model", "HC0", "HC1", "HC2", "HC3")) {
    unsupported("The sandwich ", vcov, " has no counterpart here.")
  }
  figures <- if (inherits(fit, "glm")) {
    if (!"LR Chisq" %in% names(table)) {
      unsupported("The tests of glm are compared only as likelihood ratios.")
    }
    test_columns(table, df = "Df", statistic = "LR Chisq", p_value = "Pr(>Chisq)")
  } else {
    if (!any(c("Pr(>F)", "Pr(>=F)") %in% names(table))) {
      unsupported("The tests are F tests here.")
    }
    test_columns(
      table,
      df = c("Df", "Num Df"),
      den_df = "Denom Df",
      statistic = c("F value", "F", "F Statistic"),
      p_value = c("Pr(>F)", "Pr(>=F)")
    )
  }
  apart <- if (type == 3 && inherits(fit, "lm")) depends_on_coding(fit)
  rows <- !rownames(table) %in% c("(Intercept)", "Residuals", apart) & figures$df > 0
  omitted <- if (length(apart)) {
    paste0(
      "With this coding, car tests ",
      toString(apart),
      " at the reference level of the other factors. That is not SAS's type III ",
      "test, which Python prints. For SAS's in R, fit the model with contr.sum."
    )
  }
  list(
    kind = "tests",
    type = type,
    vcov = vcov,
    term = rownames(table)[rows],
    figures = lapply(figures, `[`, rows),
    omitted = omitted
  )
}
