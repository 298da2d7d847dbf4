# Calls and formulas as text, and the reasons for which a model cannot be refitted.

is_call_to <- function(call, names) {
  if (!is.call(call)) {
    return(FALSE)
  }
  head <- call[[1L]]
  if (is.call(head) && identical(head[[1L]], quote(`::`))) {
    head <- head[[3L]]
  }
  is.name(head) && as.character(head) %in% names
}

# Numbers keep every digit, but get 17 only where 15 would change them.
as_text <- function(code) {
  attributes(code) <- if (!is.call(code)) attributes(code)
  write <- function(...) {
    paste(
      trimws(deparse(code, 500L, backtick = TRUE, control = c("keepInteger", "keepNA", ...))),
      collapse = " "
    )
  }
  short <- write()
  long <- write("digits17")
  if (short == long || identical(str2lang(short), str2lang(long))) short else long
}

# do.call puts whole tables into a call, and a helper function's call does not show its formula.
call_text <- function(name, call, formula) {
  parts <- lapply(as.list(call)[-1], function(own) {
    if (is.language(own) || (is.atomic(own) && length(own) <= 1) || is.null(own)) {
      own
    } else {
      as.name(paste0("<", class(own)[1], ">"))
    }
  })
  at <- which(names(parts) %in% c("formula", "model"))[1]
  if (length(formula) && !is.na(at) && !is_call_to(parts[[at]], "~")) {
    parts[[at]] <- formula
  }
  text <- deparse(as.call(c(as.name(name), parts)), 500L, nlines = 10L, control = NULL)
  paste(trimws(text), collapse = " ")
}

unsupported <- function(...) {
  stop(structure(class = c("unsupported", "error", "condition"), list(message = paste0(...))))
}

or_reason <- function(work) {
  tryCatch(work, error = function(error) {
    said <- conditionMessage(error)
    list(
      reason = if (inherits(error, "unsupported")) {
        said
      } else {
        paste0("R could not describe it: ", said, ".")
      }
    )
  })
}

# Outside a UTF-8 locale, R leaves the text of a UTF-8 script as bytes.
as_utf8 <- function(value) {
  if (is.list(value)) {
    return(structure(lapply(value, as_utf8), names = as_utf8(as.character(names(value)))))
  }
  if (is.character(value) && length(value)) {
    Encoding(value)[Encoding(value) == "unknown" & validUTF8(value)] <- "UTF-8"
  }
  value
}

numbered <- function(items) structure(items, names = as.character(seq_along(items)))

r_version <- function() paste(R.version$major, R.version$minor, sep = ".")

package_versions <- function(packages) {
  sapply(
    Filter(isNamespaceLoaded, packages),
    function(own) unname(getNamespaceVersion(own)),
    simplify = FALSE
  )
}
