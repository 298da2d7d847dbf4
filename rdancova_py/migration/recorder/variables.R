# Gathers all that a formula reads into one table, and rewrites the formula to read only that table.

# A constant becomes a column only where the formula takes it row by row. Elsewhere it is written
# out.
BY_ROW <- c(
  "(",
  "I",
  "offset",
  "+",
  "-",
  "*",
  "/",
  "^",
  "%%",
  "%/%",
  "==",
  "!=",
  "<",
  ">",
  "<=",
  ">=",
  "&",
  "|",
  "!",
  "pmin",
  "pmax",
  "ifelse"
)
EXTRACTION <- c("$", "[[", "[", "@")
# In these, text means the same as a factor with R's order of levels.
LIKE_FACTOR <- c(
  "factor",
  "as.factor",
  "ordered",
  "as.ordered",
  "interaction",
  "C",
  "==",
  "!=",
  "%in%",
  "is.na"
)
BLANK <- "(blank)"

new_table <- function(data, environment, rows) {
  list2env(list(
    data = data,
    environment = environment,
    rows = rows,
    columns = list(),
    origins = list(),
    text = character(),
    remarks = character(),
    renamed = state$ascii
  ))
}

# Without the attributes that mean nothing to a model, or that are passed on in another way.
plain_column <- function(value, name) {
  if (inherits(value, "POSIXlt")) {
    value <- as.POSIXct(value)
  }
  if (!is.atomic(value) || NCOL(value) != 1) {
    unsupported(
      "The variable ",
      sQuote(name, FALSE),
      " is a ",
      class(value)[1],
      ". Give each of its columns a term of its own."
    )
  }
  if (inherits(value, "haven_labelled_spss")) {
    value <- replace(unclass(value), is.na(value), NA)
  }
  kept <- if (is.factor(value) || inherits(value, c("Date", "POSIXct", "integer64"))) {
    c("levels", "class", "tzone")
  }
  attributes(value) <- attributes(value)[intersect(names(attributes(value)), c(kept, "label"))]
  value
}

# `origin` is the code that gave the values. The name is made unique where it has another meaning.
add_column <- function(table, name, value, origin = as.name(name)) {
  force(origin)
  for (known in names(table$origins)) {
    if (identical(table$origins[[known]], origin)) return(as.name(known))
  }
  taken <- c(names(table$columns), if (!identical(origin, as.name(name))) table$reserved)
  name <- utils::tail(make.unique(c(taken, name), "_"), 1)
  table$renamed <- table$renamed || !identical(origin, as.name(name))
  table$columns[[name]] <- plain_column(value, name)
  table$origins[[name]] <- origin
  as.name(name)
}

extracted_name <- function(code) {
  last <- code[[length(code)]]
  if (is.character(last) || is_call_to(code, c("$", "@"))) {
    return(as.character(last)[1])
  }
  if (is.call(code[[2]]) && is_call_to(code[[2]], EXTRACTION)) {
    extracted_name(code[[2]])
  } else {
    all.vars(code)[1]
  }
}

look_up <- function(table, code) {
  is_held <- is_formula_language(code) &&
    all(all.vars(code) %in% c(names(table$data), "pi", "T", "F"))
  if (is.null(table$environment) && !is_held) {
    unsupported("The saved model does not hold ", as_text(code), ".")
  }
  eval(code, table$data, if (is.null(table$environment)) baseenv() else table$environment)
}

# `within` is the function that takes this code as an argument. `value` is known for a whole
# variable.
rewritten <- function(table, code, within = "", value = look_up(table, code)) {
  if (is.name(code) || is_call_to(code, EXTRACTION)) {
    if (
      is.name(code) &&
        (!nzchar(code) ||
          (within == "C" &&
            !as.character(code) %in% names(table$data) &&
            grepl("^(contr[.])?(sum|treatment|helmert|poly|SAS)$", code)))
    ) {
      return(code)
    }
    name <- if (is.name(code)) as.character(code) else extracted_name(code)
    if (name %in% c("pi", "T", "F") && identical(value, get(name, baseenv()))) {
      return(code)
    }
    if (
      NROW(value) != table$rows && !(length(value) == 1 && within %in% BY_ROW && is.atomic(value))
    ) {
      if (!is.atomic(value)) {
        unsupported(
          "The formula uses ",
          as_text(code),
          ", which is neither a column nor a constant."
        )
      }
      table$renamed <- TRUE
      value <- as.vector(value)
      return(if (length(value) == 1) value else as.call(c(quote(c), as.list(value))))
    }
    column <- add_column(
      table,
      name,
      if (length(value) == 1) rep(value, table$rows) else value,
      code
    )
    if (!within %in% c("", LIKE_FACTOR) || length(value) == 1) {
      table$text <- c(table$text, as.character(column))
    }
    return(column)
  }
  if (!is.call(code)) {
    return(code)
  }
  head <- sub("^(base|stats|splines)::", "", as_text(code[[1]]))
  head <- if (is.name(code[[1]])) as.character(code[[1]]) else head
  if (is.call(code[[1]]) && head == make.names(head)) {
    code[[1]] <- as.name(head)
    table$renamed <- TRUE
  }
  for (at in seq_along(code)[-1]) {
    if (is.language(code[[at]])) code[[at]] <- rewritten(table, code[[at]], head)
  }
  code
}

# `values` has what model.frame made of each variable, where that is known.
rewritten_formula <- function(table, terms, values = NULL) {
  variables <- as.list(attr(terms, "variables"))[-1]
  table$reserved <- c(unlist(lapply(variables, free_names)), names(table$data))
  replaced <- lapply(seq_along(variables), function(at) {
    code <- variables[[at]]
    if (is.null(values)) {
      return(rewritten(table, code))
    }
    value <- values[[at]]
    if (
      NCOL(value) > 1 &&
        is_main_effect(terms, at) &&
        (is.name(code) || is_call_to(code, EXTRACTION))
    ) {
      return(matrix_columns(table, code, value))
    }
    if (NCOL(value) == 1 && has_other_function(code)) {
      return(computed_column(table, code, value))
    }
    rewritten(table, code, value = value)
  })
  table$variables <- replaced
  with_variables(terms, variables, replaced)
}

is_main_effect <- function(terms, at) {
  inside <- attr(terms, "factors")
  length(inside) && identical(attr(terms, "order")[inside[at, ] > 0], 1L)
}

# A matrix of predictors becomes the sum of its columns, which have the same coefficients.
matrix_columns <- function(table, code, value) {
  if (!is.numeric(value)) {
    unsupported("The matrix ", as_text(code), " is not numeric.")
  }
  stem <- if (is.name(code)) as.character(code) else extracted_name(code)
  names <- paste0(stem, if (length(colnames(value))) colnames(value) else seq_len(ncol(value)))
  columns <- lapply(seq_along(names), function(at) {
    add_column(table, names[at], value[, at], call("column", code, at))
  })
  Reduce(function(sum, column) call("+", sum, column), columns)
}

has_other_function <- function(code) {
  if (!is.call(code) || is_call_to(code, EXTRACTION)) {
    return(FALSE)
  }
  !is_call_to(code, state$functions) || any(vapply(as.list(code)[-1], has_other_function, TRUE))
}

# A function that Python's formulas lack, such as the script's own, counts as a data step.
computed_column <- function(table, code, value) {
  remark <- paste0(
    "R's values of ",
    as_text(code),
    " were used as a column, and not computed here."
  )
  table$remarks <- c(table$remarks, remark)
  column <- add_column(table, as_text(code), value, code)
  if (is_call_to(code, "offset")) call("offset", column) else column
}

free_names <- function(code) {
  if (is.name(code)) {
    as.character(code)
  } else if (is.call(code) && !is_call_to(code, EXTRACTION)) {
    unlist(lapply(as.list(code)[-1], free_names))
  }
}

with_variables <- function(terms, variables, replaced) {
  walk <- function(code) {
    for (at in seq_along(variables)) {
      if (identical(code, variables[[at]])) return(replaced[[at]])
    }
    if (is.call(code)) {
      for (at in seq_along(code)[-1]) {
        code[[at]] <- walk(code[[at]])
      }
    }
    code
  }
  attributes(terms) <- NULL
  walk(terms)
}

is_blank <- function(text) !is.na(text) & !nzchar(trimws(text))

# Weights and subsets keep the script's expression where it is simple, and gives the values that R
# used.
argument_text <- function(table, code, value, name) {
  trial <- list2env(as.list(table))
  text <- tryCatch(
    {
      stopifnot(
        is.language(code),
        setdiff(all.names(code), all.vars(code)) %in% c(BY_ROW, "$", "%in%", "c", "is.na")
      )
      own <- rewritten(trial, code, if (is.name(code)) "" else "(")
      used <- trial$columns[all.vars(own)]
      stopifnot(
        length(used) > 0,
        identical(as.numeric(eval(own, used, baseenv())), as.numeric(value))
      )
      # Blank text is missing in Python, and the order of text is the locale's in R.
      for (column in used) {
        if (!is.numeric(column) && !is.logical(column)) {
          stopifnot(
            is.character(column) || is.factor(column),
            !any(is_blank(as.character(column))),
            !c("<", ">", "<=", ">=") %in% all.names(own) |
              is.ordered(column) |
              compares_numbers(own, used)
          )
        }
      }
      as_text(own)
    },
    error = function(error) NULL
  )
  if (is.null(text)) {
    return(as_text(add_column(table, name, value, call("argument", name))))
  }
  list2env(as.list(trial), table)
  text
}

compares_numbers <- function(code, columns) {
  if (is_call_to(code, c("<", ">", "<=", ">="))) {
    return(all(vapply(columns[all.vars(code)], is.numeric, TRUE)))
  }
  !is.call(code) || all(vapply(as.list(code)[-1], compares_numbers, TRUE, columns))
}

# Text becomes a factor, since the order of its levels is that of R's locale.
finished_columns <- function(table) {
  for (name in names(table$columns)) {
    column <- table$columns[[name]]
    if (is.character(column) && !name %in% table$text) {
      column <- structure(factor(column), label = attr(column, "label"))
    }
    if (
      is.factor(column) && sum(blank <- is_blank(levels(column))) == 1 && !BLANK %in% levels(column)
    ) {
      levels(column)[blank] <- BLANK
      table$renamed <- TRUE
      table$remarks <- c(
        table$remarks,
        paste0(
          "R takes the blank values of ",
          sQuote(name, FALSE),
          " as a level, not as missing. Here it is called ",
          BLANK,
          "."
        )
      )
    }
    table$columns[[name]] <- column
  }
  list2DF(table$columns)
}

saved <- new.env()

# Models of one data frame share a file, unless a column would have two meanings in it.
with_data_saved <- function(model) {
  if (is.null(model$columns)) {
    return(model)
  }
  old <- saved[[model$data_name]]
  both <- intersect(names(old$columns), names(model$columns))
  shared <- identical(old$process, Sys.getpid()) &&
    identical(old$data, model$data) &&
    nrow(old$columns) == nrow(model$columns) &&
    identical(old$columns[both], model$columns[both])
  if (!shared) {
    old <- list(
      process = Sys.getpid(),
      data = model$data,
      columns = model$columns,
      file = basename(tempfile("data", state$folder, ".rds"))
    )
  }
  old$columns[names(model$columns)] <- model$columns
  draft <- file.path(state$folder, paste0(old$file, ".part"))
  saveRDS(old$columns, draft)
  file.rename(draft, file.path(state$folder, old$file))
  saved[[model$data_name]] <- old
  c(model[setdiff(names(model), c("columns", "data"))], list(data_file = old$file))
}
