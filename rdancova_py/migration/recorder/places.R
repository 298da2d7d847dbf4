# Where in the script a call stands, and how many calls have come from there.

sites <- new.env()
parsed <- new.env()
# A line that fits many different formulas has room for this many of them.
MOST_FORMULAS <- 50

parsed_file <- function(path) {
  if (is.null(parsed[[path]])) {
    parse_some <- function(n) {
      tryCatch(parse(path, n, keep.source = TRUE), error = function(error) NULL)
    }
    statements <- parse_some(-1)
    # R runs a script up to its first syntax error.
    if (is.null(statements)) {
      return(parse_some(state$statement))
    }
    parsed[[path]] <- statements
  }
  parsed[[path]]
}

statement_lines <- function(number) {
  references <- attr(parsed_file(state$script), "srcref")
  if (number <= length(references)) references[[number]][c(1, 3)] else c(NA, NA)
}

# Rscript counts the lines of each statement from 1, so the statement is looked for in the script.
place_source <- function(source) {
  name <- source$filename
  if (length(name) && nzchar(name)) {
    whole <- file.path(source$wd, name)
    return(list(file = if (length(whole) && file.exists(whole)) whole else name, offset = 0))
  }
  statements <- parsed_file(state$script)
  own <- tryCatch(parse(text = source$lines, keep.source = TRUE), error = function(error) NULL)
  text <- function(all, at) trimws(as.character(attr(all, "srcref")[[at]]))
  if (length(own)) {
    for (at in rev(seq_len(min(state$statement, length(statements))))) {
      if (identical(text(statements, at), text(own, 1))) {
        return(list(
          file = state$script,
          offset = statement_lines(at)[1] - attr(own, "srcref")[[1]][1]
        ))
      }
    }
  }
  list(file = "", offset = NA)
}

# The statements that are under way, from the outermost to the innermost.
open_statements <- function() {
  found <- list()
  for (call in sys.calls()) {
    if (!is.null(reference <- attr(call, "srcref"))) {
      source <- attr(reference, "srcfile")
      if (is.null(source$place)) {
        source$place <- place_source(source)
      }
      if (nzchar(source$place$file)) {
        found[[length(found) + 1L]] <- list(
          file = source$place$file,
          lines = reference[c(1L, 3L)] + source$place$offset
        )
      }
    }
  }
  found
}

# A site is a function and a formula on one line, reached through the same lines above it.
site_of <- function(name, formula) {
  lines <- state$statement
  for (statement in open_statements()) {
    lines <- c(lines, statement$lines[1L])
  }
  key <- paste(c(name, unique(lines)), collapse = " ")
  if (is.null(line <- sites[[key]])) {
    line <- sites[[key]] <- new.env()
  }
  text <- paste0("~", deparse(formula, 500L, nlines = 1L, control = NULL))
  if (is.null(line[[text]])) {
    if (length(line) >= MOST_FORMULAS) {
      shared <- line[[min(names(line))]]
      note_different(shared)
      return(shared)
    }
    id <- sprintf(
      "%.0f",
      Reduce(
        function(sum, byte) (257 * sum + byte) %% 35184372088777,
        as.numeric(charToRaw(paste(key, text)))
      )
    )
    line[[text]] <- list2env(list(
      id = id,
      full = FALSE,
      counter = file.path(state$folder, paste0(id, ".count"))
    ))
  }
  line[[text]]
}

# A loop comes back to a few full sites again and again. Those are counted without making any text.
loop_signature <- function(name, formula) {
  attributes(formula) <- NULL
  list(formula, name, state$statement, lapply(sys.calls(), attr, "srcref"))
}

was_counted <- function(signature) {
  for (known in state$full) {
    if (identical(known[[1L]], signature)) {
      note_repetition(known[[2L]])
      return(file.append(known[[2L]]$counter, state$one))
    }
  }
  FALSE
}

keep_full <- function(signature, site) {
  state$full <- c(list(list(signature, site)), utils::head(state$full, 15L))
}

# A fit to as many rows, after new random numbers, repeats an analysis, as a bootstrap's does. Any
# other that is only counted may be another analysis, such as that of the next endpoint or subgroup.
note_repetition <- function(site) {
  stream <- .GlobalEnv$.Random.seed[2:4]
  size <- if (length(state$frame$variables)) {
    subset <- state$frame$subset
    n_chosen <- if (is.logical(subset)) sum(subset, na.rm = TRUE) else length(subset)
    c(NROW(state$frame$variables[[1L]]), n_chosen)
  }
  if (site$full) {
    state$counting <- state$statement
    if (identical(stream, site$stream) || !identical(size, site$size)) note_different(site)
  }
  site$size <- size
  site$stream <- stream
}

note_different <- function(site) {
  if (is.null(site$is_different)) {
    site$is_different <- file.create(file.path(state$folder, paste0(site$id, ".different")))
  }
}

# The count is the size of a file, which forked workers share and which outlasts a stopped script.
has_room <- function(site) {
  file.append(site$counter, state$one)
  if (!site$full) {
    site$full <- file.size(site$counter) > state$per_line
  }
  !site$full
}

# The file and line of a call, and the name that its value is given there.
locate <- function(name, call) {
  attributes(call) <- NULL
  statements <- rev(c(
    list(list(file = state$script, lines = statement_lines(state$statement))),
    open_statements()
  ))
  shown <- function(statement, line) list(file = basename(statement$file), line = line)
  for (statement in statements) {
    if (!file.exists(statement$file) || anyNA(statement$lines)) {
      next
    }
    tokens <- utils::getParseData(parsed_file(statement$file))
    if (is.null(tokens)) {
      next
    }
    inside <- tokens$line1 >= statement$lines[1] & tokens$line1 <= statement$lines[2]
    calls_of <- function(names) {
      heads <- inside & tokens$token == "SYMBOL_FUNCTION_CALL" & tokens$text %in% names
      tokens[as.character(tokens$parent[heads]), "parent"]
    }
    calls <- calls_of(name)
    if (!length(calls) && name %in% unlist(FITTERS)) {
      calls <- calls_of(c("update", "do.call"))
    }
    if (!length(calls)) {
      next
    }
    is_it <- function(id) {
      identical(tryCatch(str2lang(utils::getParseText(tokens, id)), error = identity), call)
    }
    id <- c(Filter(is_it, calls), calls)[1]
    given <- assigned_name(tokens, id)
    if (is.null(given) && name %in% unlist(FITTERS)) {
      given <- name_from_caller()
    }
    return(c(shown(statement, tokens[as.character(id), "line1"]), list(name = given)))
  }
  shown(statements[[1]], statements[[1]]$lines[1])
}

# In `fit <- helper(...)`, where the helper ends with the fit, the name is the caller's.
name_from_caller <- function() {
  calls <- sys.calls()
  for (at in rev(seq_along(calls))) {
    reference <- attr(calls[[at]], "srcref")
    if (is.null(reference) || !nzchar(attr(reference, "srcfile")$place$file)) {
      next
    }
    statement <- tryCatch(
      str2lang(paste(as.character(reference), collapse = "\n")),
      error = function(error) NULL
    )
    if (is_call_to(statement, c("<-", "="))) {
      steps <- body(sys.function(at))
      last <- if (is_call_to(steps, "{")) steps[[length(steps)]] else steps
      ends_with_fit <- is_call_to(last, unlist(FITTERS)) &&
        is.call(statement[[3]]) &&
        identical(statement[[3]][[1]], calls[[at]][[1]])
      if (ends_with_fit && is.name(statement[[2]])) return(as.character(statement[[2]]))
    }
  }
}

assigned_name <- function(tokens, id) {
  parent <- tokens[as.character(id), "parent"]
  parts <- tokens[tokens$parent == parent & tokens$token != "COMMENT" & parent > 0, ]
  at <- match(id, parts$id)
  before <- if (isTRUE(at > 2)) parts$token[at - 1] else ""
  if (before %in% c("PIPE", "SPECIAL")) {
    return(assigned_name(tokens, parent))
  }
  if (before %in% c("LEFT_ASSIGN", "EQ_ASSIGN", "EQ_SUB")) {
    return(utils::getParseText(tokens, parts$id[at - 2]))
  }
  if (identical(parts$token[at + 1], "RIGHT_ASSIGN")) utils::getParseText(tokens, parts$id[at + 2])
}
