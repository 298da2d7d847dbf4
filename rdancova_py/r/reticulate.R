# R's half of reticulate.py. It is run when reticulate imports the package, and changes how
# the package's own objects are converted, but no others.
local(envir = new.env(parent = baseenv()), {
  module <- reticulate::import("rdancova_py.r.reticulate", convert = FALSE)
  invoke <- function(name, ...) reticulate::py_call(reticulate::py_get_attr(module, name), ...)
  # Fetching a function calls py_to_r_wrapper in newer versions, so that method cannot fetch this.
  is_ours <- reticulate::py_get_attr(module, "is_ours")

  to_python <- function(x) {
    if (is.null(x) || inherits(x, "python.builtin.object")) return(x)
    if (is.data.frame(x)) {
      return(invoke("table", serialize(x, NULL), attr(x, "rdancova_derivation")))
    }
    if (inherits(x, c("lm", "gls", "mmrm"))) return(invoke("SerializedModel", serialize(x, NULL)))
    if (inherits(x, "formula")) return(paste(trimws(deparse(x, 500L)), collapse = " "))
    if (is.matrix(x)) x <- lapply(seq_len(nrow(x)), function(i) as.list(unname(x[i, ])))
    if (is.list(x)) return(lapply(x, to_python))
    if (!is.atomic(x)) return(x)
    values <- if (is.numeric(x)) as.double(x) else if (is.logical(x)) x else as.character(x)
    items <- as.list(unname(values))
    items[is.na(values)] <- list(if (is.numeric(x)) NaN)
    if (is.numeric(x)) {
      whole <- invoke("numbers", items)
      if (is.null(names(x)) && length(x) != 1) return(whole)
      items <- lapply(seq_along(x) - 1L, function(i) reticulate::py_get_item(whole, i))
    }
    names(items) <- names(x)
    if (is.null(names(x)) && length(x) == 1) items[[1]] else items
  }

  as_table <- function(reply) {
    table <- unserialize(reply$value)
    if (!is.null(reply$names)) rownames(table) <- reply$names
    attr(table, "rdancova_derivation") <- reply$derivation
    table
  }

  simplified <- function(items) {
    scalar <- vapply(items, function(own) is.atomic(own) && length(own) == 1, NA)
    if (all(scalar) && length(unique(lapply(items, mode))) == 1) unlist(items) else items
  }

  to_r <- function(reply) {
    value <- reply$value
    switch(reply$kind,
      plain = value,
      vector = if (length(value)) unlist(value) else character(),
      summary = structure(value, class = "rdancova_summary"),
      table = as_table(reply),
      column = structure(unserialize(value)[[1]], names = as.character(reply$names)),
      list = structure(lapply(value, to_r), names = as.character(reply$names)),
      sequence = simplified(lapply(value, to_r)),
      object = structure(value, class = union("rdancova_object", class(value))),
      "function" = as_function(value)
    )
  }

  answer <- function(callable, arguments, keywords = list()) {
    reply <- reticulate::py_to_r(invoke("call", callable, arguments, keywords))
    for (text in reply$warnings) warning(text, call. = FALSE)
    if (!is.null(reply$error)) stop(reply$error, call. = FALSE)
    to_r(reply$value)
  }

  # It keeps the attributes of reticulate's own wrapper, by which py_help finds the function.
  as_function <- function(callable) {
    wrapper <- function(...) {
      given <- lapply(list(...), to_python)
      named <- if (is.null(names(given))) logical(length(given)) else nzchar(names(given))
      value <- answer(callable, unname(given[!named]), given[named])
      if (is.null(value)) invisible() else value
    }
    attributes(wrapper) <- attributes(callable)
    wrapper
  }

  member <- function(x, name) {
    getattr <- reticulate::py_get_attr(reticulate::import_builtins(convert = FALSE), "getattr")
    answer(getattr, list(x, name))
  }

  for (class in c("rdancova_py.r.reticulate.Package", "rdancova_object")) {
    registerS3method("$", class, member)
    registerS3method("[[", class, member)
  }
  # A module imported with delay_load = TRUE never gets its class, so we also know our functions.
  for (class in c("python.builtin.function", "python.builtin.type")) {
    registerS3method("py_to_r_wrapper", class, envir = asNamespace("reticulate"), function(x) {
      if (reticulate::py_to_r(reticulate::py_call(is_ours, x))) as_function(x) else NextMethod()
    })
  }
  registerS3method("print", "rdancova_summary", function(x, ...) {
    writeLines(x)
    invisible(x)
  })
  registerS3method("summary", "rdancova_object", function(object, ...) object$summary(...))
  NULL
})
