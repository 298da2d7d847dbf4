# Describes a fit as the call that refits it in Python, with R's own figures to compare.
# A `source` holds what the model was fitted to: data, environment, rows, and for lm and glm the
# values of the variables, weights, offset and subset before any row was left out.

frame_source <- function(fit) {
  frame <- state$frame
  if (
    !inherits(fit, "lm") ||
      !identical(attr(frame$formula, "variables"), attr(fit$terms, "variables"))
  ) {
    return(NULL)
  }
  extras <- structure(frame$extras, names = frame$extranames)
  data <- frame$.given_data
  list(
    data = if (is.list(data) || is.environment(data) || is.null(data)) {
      data
    } else {
      as.data.frame(data)
    },
    environment = frame$env,
    rows = NROW(frame$variables[[1]]),
    values = frame$variables,
    weights = extras[["weights"]],
    offset = extras[["offset"]],
    subset = frame$subset
  )
}

describe_fit <- function(fit, name, source) {
  if (inherits(fit, "aovlist")) {
    unsupported(
      "aov with an Error() term has no counterpart here. For repeated measures, use mmrm with cs()."
    )
  }
  if (!name %in% c("lm", "glm", "aov", "gls", "mmrm")) {
    unsupported(name, " has no counterpart here. The models are lm, glm, aov, gls and mmrm.")
  }
  if (inherits(fit, "mlm")) {
    unsupported("The model has several responses. Fit one at a time.")
  }
  model <- switch(
    name,
    gls = describe_gls(fit, source),
    mmrm = describe_mmrm(fit),
    describe_regression(fit, source)
  )
  table <- model$table
  model$formula <- with_logical_factors(model)
  columns <- finished_columns(table)
  figures <- fit_figures(fit)
  codings <- codings_of(model$terms, table$variables, model$contrasts, model$levels)
  labels <- labels(model$terms)
  if (table$renamed) {
    new <- stats::as.formula(model$formula, env = formula_scope())
    labels <- labels(stats::terms(new))
    figures$term <- renamed_coefficients(new, columns, model, codings, figures$term)
  }
  formula <- model$formula
  if (length(model$covariance)) {
    formula[[3]] <- call("+", formula[[3]], model$covariance)
  }
  list(
    python = model$python,
    formula = as_text(formula),
    arguments = Filter(length, c(model$arguments, list(contrasts = codings))),
    columns = columns,
    data = table$data,
    data_name = data_name(fit$call, model$terms),
    figures = figures,
    labels = list(r = labels(model$terms), python = labels),
    optimised = isTRUE(model$optimised),
    inflation = model$inflation,
    remarks = c(table$remarks, model$remarks),
    versions = package_versions(switch(name, gls = "nlme", mmrm = "mmrm", character()))
  )
}

# R codes a logical variable by the contrasts in force. Here only a factor takes contrasts.
with_logical_factors <- function(model) {
  old <- as.list(attr(model$terms, "variables"))[-1]
  table <- model$table
  recoded <- names(Filter(function(own) !identical(own, "contr.treatment"), model$contrasts))
  logical <- names(which(attr(model$terms, "dataClasses") == "logical"))
  at <- which(vapply(old, variable_label, "") %in% intersect(recoded, logical))
  if (!length(at)) {
    return(model$formula)
  }
  before <- table$variables[at]
  table$variables[at] <- lapply(before, function(own) call("factor", own))
  table$renamed <- TRUE
  with_variables(model$formula, before, table$variables[at])
}

variable_label <- function(code) paste(deparse(code, 500L, is.call(code)), collapse = " ")

formula_scope <- function() new.env(parent = asNamespace("splines"))

data_name <- function(call, terms) {
  known <- c(
    if (is.language(call$data)) all.vars(call$data),
    if (is_call_to(terms[[2]], EXTRACTION)) all.vars(terms[[2]])
  )
  c(grep("^[[:alpha:]]", setdiff(known, "X"), value = TRUE), "data")[1]
}

describe_regression <- function(fit, source) {
  if (is.null(source)) {
    unsupported("Its data could not be seen as it was fitted.")
  }
  model <- list(python = "lm", terms = fit$terms, contrasts = fit$contrasts, levels = fit$xlevels)
  if (inherits(fit, "glm")) {
    family <- fit$family
    if (family$family == "binomial" && family$link %in% c("probit", "logit", "cloglog")) {
      model$python <- "glm"
      model$arguments$link <- family$link
      model$optimised <- fit$control$epsilon != 1e-8 ||
        fit$iter > 25 ||
        any(c("start", "etastart", "mustart") %in% names(fit$call))
    } else if (family$family != "gaussian" || family$link != "identity") {
      unsupported(
        "The ",
        family$family,
        " family with the ",
        family$link,
        " link has no counterpart here. ",
        "glm is binomial, with the probit, logit or cloglog link, or else Gaussian."
      )
    }
  }
  if (!inherits(fit, "glm") && length(fit$offset) && getRversion() < "4.3.0") {
    model$remarks <- paste(
      "This R counts the offset as explained in R-squared and the F statistic, a fault that R 4.3",
      "corrected. They were compared as R now computes them, and so not as the script printed them."
    )
  }
  table <- model$table <- new_table(source$data, source$environment, source$rows)
  model$formula <- if (length(source$computed)) {
    stored_formula(table, fit$terms, source$values)
  } else {
    rewritten_formula(table, fit$terms, source$values)
  }
  if (length(source$offset)) {
    model$formula[[3]] <- call(
      "+",
      model$formula[[3]],
      call("offset", str2lang(argument_text(table, fit$call$offset, source$offset, "offset")))
    )
  }
  if (length(source$weights)) {
    model$arguments$weights <- argument_text(table, fit$call$weights, source$weights, "weights")
  }
  if (length(source$subset)) {
    rows <- structure(
      seq_len(table$rows),
      names = if (is.data.frame(source$data)) rownames(source$data)
    )[source$subset]
    if (anyDuplicated(stats::na.omit(rows))) {
      if (
        any(
          all.names(model$formula) %in%
            c("scale", "poly", "ns", "bs", "cut", "mean", "median", "sd", "min", "max", "quantile")
        )
      ) {
        unsupported(
          "Its subset repeats rows, and its formula learns from all the rows. Resample the data ",
          "instead."
        )
      }
      table$columns <- lapply(table$columns, `[`, rows)
      table$data <- NULL
    } else {
      model$subset <- seq_len(table$rows) %in% rows
      own <- if (is.logical(source$subset) && length(source$subset) == table$rows) {
        source$subset
      } else {
        model$subset
      }
      model$arguments$subset <- argument_text(table, fit$call$subset, own, "subset")
    }
  }
  model
}

describe_mmrm <- function(fit) {
  parts <- fit$formula_parts
  terms <- stats::terms(parts$model_formula)
  table <- new_table(
    fit$data,
    if (!isTRUE(state$saved_object)) environment(parts$formula),
    nrow(fit$data)
  )
  formula <- rewritten_formula(table, terms)
  column <- function(name) add_column(table, name, fit$data[[name]])
  frame <- fit$tmb_data$full_frame
  arguments <- list(
    reml = if (!fit$reml) FALSE,
    method = fit$method,
    vcov = fit$vcov,
    emmeans_gcomp_vars = c(fit$emmeans_gcomp_vars, fit$tmb_data$emmeans_gcomp_vars)
  )
  if (!parts$is_spatial && any(table(frame[[parts$visit_var]]) == 0)) {
    arguments$drop_visit_levels <- FALSE
  }
  if (any(fit$weights != 1)) {
    # mmrm keeps the weights of the complete rows only, sorted by subject.
    rows <- match(rownames(frame), rownames(fit$data))
    weights <- replace(rep(1, table$rows), rows, frame[["(weights)"]])
    name <- Find(
      function(own) identical(as.vector(fit$data[[own]][rows]), weights[rows]),
      names(fit$data)
    )
    arguments$weights <- if (length(name)) {
      as_text(column(name))
    } else {
      argument_text(table, NULL, weights, "weights")
    }
  }
  list(
    python = "mmrm",
    table = table,
    terms = terms,
    formula = formula,
    arguments = arguments,
    optimised = TRUE,
    covariance = covariance_term(
      parts$cov_type,
      lapply(parts$visit_var, column),
      column(parts$subject_var),
      if (length(parts$group_var)) column(parts$group_var)
    ),
    contrasts = attr(fit$tmb_data$x_matrix, "contrasts"),
    levels = lapply(Filter(Negate(is.numeric), frame), function(own) levels(factor(own)))
  )
}

covariance_term <- function(structure, visits, subject, group) {
  last <- length(visits)
  visits[[last]] <- call(
    "|",
    visits[[last]],
    if (is.null(group)) subject else call("/", group, subject)
  )
  as.call(c(as.name(structure), visits))
}

# Each coding by its name where it has one here, and otherwise by its columns. Defaults are left
# out.
codings_of <- function(terms, variables, contrasts, levels) {
  old <- vapply(as.list(attr(terms, "variables"))[-1], variable_label, "")
  new <- vapply(variables, variable_label, "")
  classes <- attr(terms, "dataClasses")
  codings <- list()
  for (name in intersect(names(contrasts), old)) {
    coding <- contrasts[[name]]
    own <- if (length(levels[[name]])) {
      levels[[name]]
    } else if (is.matrix(coding) && length(rownames(coding))) {
      rownames(coding)
    } else if (is.matrix(coding)) {
      seq_len(nrow(coding))
    } else {
      c("FALSE", "TRUE")
    }
    families <- c("contr.treatment", "contr.poly", "contr.sum", "contr.helmert", "contr.SAS")
    if (is.character(coding) && !coding %in% families) {
      coding <- get(coding, globalenv(), mode = "function")(own)
    }
    if (!is.character(coding)) {
      coding <- as.matrix(coding)
      is_it <- function(family) {
        usual <- getExportedValue("stats", family)(as.character(own))
        identical(dim(usual), dim(coding)) &&
          all(usual == coding) &&
          identical(colnames(usual), colnames(coding))
      }
      ends <- if (length(colnames(coding))) colnames(coding) else seq_len(ncol(coding))
      coding <- c(
        as.list(Filter(is_it, families)),
        list(structure(lapply(seq_along(ends), function(at) as.vector(coding[, at])), names = ends))
      )[[1]]
    }
    usual <- if (identical(unname(classes[name]), "ordered")) "contr.poly" else "contr.treatment"
    if (!identical(coding, usual)) codings[[new[match(name, old)]]] <- coding
  }
  codings
}

# The names that R itself gives the coefficients of the rewritten formula.
renamed_coefficients <- function(formula, columns, model, codings, old) {
  new <- tryCatch(
    {
      stopifnot(is_formula_language(formula))
      frame <- do.call(
        stats::model.frame,
        list(
          formula,
          columns,
          subset = model$subset,
          na.action = stats::na.omit,
          drop.unused.levels = TRUE
        )
      )
      settings <- options(contrasts = c("contr.treatment", "contr.poly"))
      on.exit(options(settings))
      codings <- lapply(codings, function(own) if (is.list(own)) do.call(cbind, own) else own)
      colnames(stats::model.matrix(formula, frame, if (length(codings)) codings))
    },
    error = function(error) NULL
  )
  if (length(new) == length(old)) new else old
}

# Whether it calls only the functions that a formula may have in Python.
is_formula_language <- function(code) {
  !is.call(code) ||
    (as_text(code[[1]]) %in%
      c(state$functions, paste0("`", state$functions, "`")) &&
      all(vapply(as.list(code)[-1], is_formula_language, TRUE)))
}

fit_figures <- function(fit) {
  estimate <- if (inherits(fit, "lm")) fit$coefficients else stats::coef(fit)
  table <- if (inherits(fit, "gls")) {
    summary(fit)$tTable
  } else {
    stats::coef(if (inherits(fit, "aov")) stats::summary.lm(fit) else summary(fit))
  }
  rows <- match(names(estimate), rownames(table))
  if (anyDuplicated(names(estimate))) {
    rows <- replace(cumsum(!is.na(estimate)), is.na(estimate), NA)
  }
  whole <- list(log_likelihood = as.numeric(stats::logLik(fit)))
  if (inherits(fit, "lm")) {
    whole <- c(
      whole,
      n = stats::nobs(fit),
      df_residual = fit$df.residual,
      deviance = stats::deviance(fit)
    )
  }
  if (inherits(fit, "lm") && !inherits(fit, "glm")) {
    whole <- c(whole, explained_variation(fit))
  }
  if (inherits(fit, "gls")) {
    whole$n <- fit$dims$N
  }
  if (inherits(fit, "mmrm")) {
    whole$n <- nrow(fit$tmb_data$x_matrix)
  }
  df <- if (inherits(fit, "mmrm")) {
    table[rows, "df"]
  } else if (inherits(fit, "gls")) {
    rep(fit$dims$N - fit$dims$p, length(rows))
  }
  list(
    term = as.character(names(estimate)),
    estimate = estimate,
    std_error = table[rows, 2],
    df = df,
    p_value = table[rows, ncol(table)],
    whole = whole
  )
}
