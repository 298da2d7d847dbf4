# Describes a fit that was made earlier, from what the object holds. Its call is never evaluated.

# For a model frame whose variables are already computed. factor(x) is taken back to x, so that
# the means can still be asked for by that name.
stored_formula <- function(table, terms, values) {
  variables <- as.list(attr(terms, "variables"))[-1]
  table$reserved <- unlist(lapply(Filter(is.name, variables), as.character))
  uses <- unlist(lapply(variables, all.vars))
  replaced <- Map(variables, values, f = function(code, value) {
    if (is.name(code) || is_call_to(code, EXTRACTION)) {
      return(rewritten(table, code, value = value))
    }
    if (
      is_call_to(code, c("factor", "as.factor")) &&
        length(code) == 2 &&
        is.name(code[[2]]) &&
        sum(uses == as.character(code[[2]])) == 1
    ) {
      code[[2]] <- add_column(table, as.character(code[[2]]), value)
      return(code)
    }
    if (NCOL(value) > 1) {
      unsupported(
        "The object holds the columns of ",
        as_text(code),
        ", but not the data that they came from. Give those as data."
      )
    }
    table$remarks <- c(
      table$remarks,
      paste0(
        "The object holds R's values of ",
        as_text(code),
        ", which were used as a column. To compute them here, give the data."
      )
    )
    column <- add_column(table, as_text(code), value, code)
    if (is_call_to(code, "offset")) call("offset", column) else column
  })
  table$variables <- replaced
  with_variables(terms, variables, replaced)
}

# The data frame that the call names, if the object's environment still has it.
named_data <- function(fit) {
  if (is.data.frame(fit[["data"]])) {
    return(fit[["data"]])
  }
  scope <- environment(stats::formula(fit))
  found <- if (is.name(fit$call$data) && is.environment(scope)) {
    get0(as.character(fit$call$data), scope)
  }
  if (is.data.frame(found)) found
}

regression_source <- function(fit, data, given) {
  frame <- fit$model
  if (is.null(frame)) {
    unsupported("It was fitted with model = FALSE, so it holds no data. Fit it again without that.")
  }
  variables <- attr(fit$terms, "variables")
  values <- as.list(frame)[seq_len(length(variables) - 1)]
  stored <- list(
    rows = nrow(frame),
    values = values,
    computed = TRUE,
    weights = frame[["(weights)"]],
    offset = frame[["(offset)"]]
  )
  if (is.null(data) || (!given && all(vapply(as.list(variables)[-1], is.name, TRUE)))) {
    return(stored)
  }
  computed <- if (all(vapply(as.list(variables)[-1], is_formula_language, TRUE))) {
    tryCatch(eval(variables, data, formula_scope()), error = function(error) NULL)
  }
  same_at <- function(rows) {
    plain <- function(own) if (is.numeric(own)) as.vector(own) else as.character(own)
    length(computed) &&
      length(rows) == nrow(frame) &&
      !anyNA(rows) &&
      isTRUE(all.equal(
        lapply(computed, function(own) plain(if (is.matrix(own)) own[rows, ] else own[rows])),
        unname(lapply(values, plain))
      ))
  }
  rows <- Find(
    same_at,
    list(
      match(rownames(frame), rownames(data)),
      if (length(computed)) which(do.call(stats::complete.cases, computed))
    )
  )
  if (is.null(rows)) {
    if (given) {
      unsupported(
        "The data do not give the model frame that the object holds. Give the very data that it ",
        "was fitted to, or none."
      )
    }
    return(stored)
  }
  spread <- function(own) if (length(own)) replace(rep(NA_real_, nrow(data)), rows, own)
  list(
    data = data,
    rows = nrow(data),
    weights = spread(stored$weights),
    offset = spread(stored$offset),
    subset = if (length(rows) < nrow(data)) seq_len(nrow(data)) %in% rows
  )
}

saved_gls_source <- function(fit, data) {
  if (is.null(data)) {
    unsupported("A gls object does not hold its data. Give them as data.")
  }
  formula <- stats::formula(fit)
  if (!is_formula_language(formula)) {
    unsupported("Its formula has a function that has no counterpart here.")
  }
  used <- all.vars(nlme::asOneFormula(stats::formula(fit$modelStruct), formula))
  if (!all(used %in% names(data))) {
    unsupported("The data lack ", toString(setdiff(used, names(data))), ".")
  }
  data <- as.data.frame(data)[used]
  same_at <- function(rows) {
    length(rows) == fit$dims$N &&
      !anyNA(rows) &&
      isTRUE(all.equal(
        as.numeric(eval(formula[[2]], data[rows, , drop = FALSE], formula_scope())),
        as.numeric(fit$fitted + fit$residuals)
      ))
  }
  rows <- Find(
    same_at,
    list(match(names(fit$residuals), rownames(data)), which(stats::complete.cases(data)))
  )
  if (is.null(rows)) {
    unsupported(
      "The data do not have the outcomes that it was fitted to. Give the very data, with any ",
      "subset applied."
    )
  }
  list(data = droplevels(data[rows, , drop = FALSE]), left_out = nrow(data) - length(rows))
}

# `data` is the path of an .rds file, which exists if the user gave data. The description is written
# to the folder as an event.
describe_object <- function(fit, data, folder) {
  list2env(list(folder = folder, saved_object = TRUE), state)
  name <- class(fit)[1]
  model <- quietly(or_reason({
    if (!is.list(fit) || !inherits(fit, c("lm", "gls", "mmrm"))) {
      unsupported("It is of class ", name, ", and not a fit of lm, glm, aov, gls or mmrm.")
    }
    if (name %in% c("gls", "mmrm")) {
      loadNamespace(if (name == "gls") "nlme" else "mmrm")
    }
    given <- file.exists(data)
    data <- if (given) {
      readRDS(data)
    } else if (name != "mmrm") {
      named_data(fit)
    }
    describe_fit(
      fit,
      name,
      if (name == "gls") saved_gls_source(fit, data) else regression_source(fit, data, given)
    )
  }))
  write_event(list(event = "start", version = r_version()))
  call <- if (is.list(fit) && is.call(fit[["call"]])) call_text(name, fit[["call"]], NULL) else name
  write_event(c(list(event = "fit", fitter = name, call = call), with_data_saved(model)))
}
