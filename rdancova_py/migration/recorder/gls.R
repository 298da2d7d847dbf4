# A gls fit as an MMRM: which covariance structure its correlation and variance functions make.

# gls keeps the variables of the rows that it fits, untransformed, as dataMod.
gls_source <- function(frame) {
  data <- frame$dataMod
  list(
    data = data,
    environment = environment(frame$model),
    left_out = if (is.data.frame(frame$data)) nrow(frame$data) - nrow(data)
  )
}

is_one_to_one <- function(a, b) {
  length(unique(a)) == length(unique(b)) && nrow(unique(data.frame(a, b))) == length(unique(a))
}

# The one column that follows the bar of a formula.
grouping_name <- function(part, data) {
  groups <- nlme::getGroupsFormula(part)[[2]]
  if (!is.name(groups) || !as.character(groups) %in% names(data)) {
    unsupported(
      "Its ",
      class(part)[1],
      " must have one column after the bar, such as the subject or the visit."
    )
  }
  as.character(groups)
}

variance_parts <- function(variance, data) {
  found <- list()
  for (part in if (inherits(variance, "varComb")) {
    variance
  } else if (!is.null(variance)) {
    list(variance)
  }) {
    if (inherits(part, "varFixed") && is.null(found$weights)) {
      found$weights <- 1 /
        abs(look_up(list(data = data, environment = state$scope), stats::formula(part)[[2]]))
    } else if (inherits(part, "varIdent") && is.null(found$by) && !length(attr(part, "fixed"))) {
      if (length(stats::coef(part))) found$by <- grouping_name(part, data)
    } else {
      unsupported(
        "Its variance function, ",
        class(part)[1],
        ", has no counterpart here. One varIdent with no fixed value has, and one varFixed."
      )
    }
  }
  found
}

# The structure's name without its h.
correlation_kind <- function(correlation, positions) {
  name <- class(correlation)[1]
  if (isTRUE(attr(correlation, "fixed"))) {
    unsupported("Its correlation is fixed, and here it is always estimated.")
  }
  if (name == "corARMA" && attr(correlation, "q") == 0) {
    if (attr(correlation, "p") == 1) {
      return("ar1")
    }
    if (attr(correlation, "p") == diff(range(positions))) return("toep")
  }
  if (
    name == "corExp" &&
      !isTRUE(attr(correlation, "nugget")) &&
      attr(correlation, "metric") == "euclidean"
  ) {
    return("sp_exp")
  }
  switch(
    name,
    corSymm = "us",
    corCompSymm = "cs",
    corAR1 = "ar1",
    corCAR1 = "sp_exp",
    unsupported(
      "Its correlation, this ",
      name,
      ", has no counterpart here. corSymm, corCompSymm, corAR1, corCAR1, corExp ",
      "without a nugget, and corARMA with a parameter for each lag have."
    )
  )
}

gls_covariance <- function(fit, table, by) {
  data <- table$data
  column <- function(name) add_column(table, name, data[[name]])
  made <- function(name, value) add_column(table, name, value, call("made", name))
  correlation <- fit$modelStruct$corStruct
  if (is.null(correlation)) {
    return(list(
      term = covariance_term(
        "us",
        list(made("visit", factor(rep(1, nrow(data))))),
        made("row", seq_len(nrow(data))),
        if (length(by)) column(by)
      )
    ))
  }
  subject <- grouping_name(correlation, data)
  time <- nlme::getCovariateFormula(correlation)[[2]]
  in_order <- !length(all.vars(time))
  positions <- if (in_order) {
    stats::ave(seq_len(nrow(data)), data[[subject]], FUN = seq_along)
  } else {
    as.numeric(look_up(list(data = data, environment = state$scope), time))
  }
  kind <- correlation_kind(correlation, positions)
  if (kind == "sp_exp") {
    if (length(by)) {
      unsupported(
        "A correlation in continuous time has one variance here, so it cannot go with varIdent."
      )
    }
    times <- if (length(all.vars(time)) > 1 || is.name(time)) {
      lapply(all.vars(time), column)
    } else {
      list(made("time", positions))
    }
    return(list(term = covariance_term(kind, times, column(subject), NULL)))
  }
  if (kind == "us" && is.null(by)) {
    unsupported(
      "corSymm with one variance for all visits has no counterpart here. With varIdent by visit, ",
      "it is the unstructured covariance."
    )
  }
  if (length(by) && anyDuplicated(data[c(subject, by)])) {
    unsupported(
      "Its variances are by ",
      sQuote(by, FALSE),
      ", with one correlation for all. Here they can differ by visit, or each group has its whole ",
      "covariance."
    )
  }
  if (length(by) && kind == "cs") {
    return(list(term = covariance_term("csh", list(column(by)), column(subject), NULL)))
  }
  if (length(by) && !is_one_to_one(data[[by]], positions)) {
    unsupported(
      "Its correlations go by ",
      if (in_order) "the order of each subject's rows" else as_text(time),
      " and its variances by ",
      sQuote(by, FALSE),
      ", and these do not match, as when a subject misses a visit. That is seldom meant: give the ",
      "correlation the visit's number, as in form = ~ VISITN | ",
      subject,
      "."
    )
  }
  # A column of the script's is the visit if it puts the rows in the same places, the same distance
  # apart.
  serves <- function(name) {
    own <- data[[name]]
    (is.factor(own) || is.numeric(own)) &&
      is_one_to_one(own, positions) &&
      (kind %in% c("us", "cs") || all(as.integer(factor(own)) == positions - min(positions) + 1))
  }
  name <- Find(serves, c(by, all.vars(time), setdiff(names(data), subject)))
  steps <- if (kind %in% c("us", "cs")) {
    sort(unique(positions))
  } else {
    seq(min(positions), max(positions))
  }
  visit <- if (length(name)) column(name) else made("position", factor(positions, steps))
  structure <- if (length(by) && kind != "us") paste0(kind, "h") else kind
  list(
    term = covariance_term(structure, list(visit), column(subject), NULL),
    gaps = !all(steps %in% positions)
  )
}

describe_gls <- function(fit, source) {
  if (isTRUE(attr(fit$modelStruct, "fixedSigma"))) {
    unsupported("Its sigma is fixed, and here it is always estimated.")
  }
  data <- source$data
  state$scope <- source$environment
  terms <- stats::terms(stats::formula(fit), data = data)
  table <- new_table(data, source$environment, nrow(data))
  formula <- rewritten_formula(table, terms)
  variance <- variance_parts(fit$modelStruct$varStruct, data)
  covariance <- gls_covariance(fit, table, variance$by)
  ml <- fit$method == "ML"
  arguments <- list(
    reml = if (ml) FALSE,
    method = "Residual",
    vcov = "Asymptotic",
    drop_visit_levels = if (isTRUE(covariance$gaps)) FALSE,
    weights = if (length(variance$weights)) argument_text(table, NULL, variance$weights, "weights")
  )
  # gls lists the codings of its factors, and leaves text and logical variables to the options in
  # force.
  contrasts <- Filter(length, fit$contrasts)
  if (is_formula_language(terms)) {
    frame <- stats::model.frame(
      stats::as.formula(stats::formula(terms), env = formula_scope()),
      data
    )
    terms <- attr(frame, "terms")
    for (name in names(frame)[-1]) {
      if (is.character(frame[[name]]) || is.logical(frame[[name]])) {
        contrasts[[name]] <- getOption("contrasts")[[1]]
      }
    }
  }
  inflation <- if (ml) sqrt(fit$dims$N / (fit$dims$N - fit$dims$p))
  remarks <- c(
    if (isTRUE(source$left_out > 0)) {
      paste0(
        "gls left out ",
        source$left_out,
        " of the rows, by its subset or for missing values. The data here are the other ",
        nrow(data),
        "."
      )
    },
    if (ml) {
      sprintf(
        paste(
          "Under ML, gls multiplies its standard errors by sqrt(n / (n - p)) = %.6f, and mmrm does",
          "not. They were compared without that factor, and the p-values were not compared."
        ),
        inflation
      )
    }
  )
  list(
    python = "mmrm",
    table = table,
    terms = terms,
    formula = formula,
    covariance = covariance$term,
    arguments = arguments,
    contrasts = contrasts,
    optimised = TRUE,
    inflation = inflation,
    remarks = remarks
  )
}
