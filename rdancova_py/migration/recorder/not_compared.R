# The statistical functions that a script calls, and that nothing here compares.
#
# No list could name them all. So every function of every package counts as one, unless it is
# compared, or it or its package is known to do something else.

# For data, files, text, graphics and the layout of tables.
OTHER_PACKAGES <- c(
  "graphics", "grDevices", "grid", "tools", "splines", "datasets", "Matrix", "tidyverse",
  "tidyselect", "stringr", "stringi", "forcats", "lubridate", "hms", "glue", "janitor", "labelled",
  "reshape", "reshape2", "abind", "zoo", "bit64", "readr", "readxl", "haven", "foreign", "openxlsx",
  "writexl", "jsonlite", "yaml", "arrow", "xportr", "datasetjson", "DBI", "here", "fs", "rprojroot",
  "renv", "pacman", "conflicted", "sessioninfo", "cli", "crayon", "pillar", "assertthat",
  "checkmate", "testthat", "optparse", "logr", "admiral", "metacore", "metatools", "ggplot2",
  "scales", "lattice", "cowplot", "patchwork", "gridExtra", "ggrepel", "RColorBrewer", "rmarkdown",
  "kableExtra", "xtable", "gt", "flextable", "officer", "huxtable", "r2rtf", "pharmaRTF", "rtables",
  "formatters"
)
# Of the statistical packages: what sets up a model, draws, or hands over a part of a fit.
OTHER_FUNCTIONS <- paste(
  "[pP]lot|[cC]ontrol$|_options?$|^(print|format|as|is|contr)[._]|^(cor|var|pd)[A-Z]",
  "^(Surv|strata|mcp|test|emmip|cov_struct|component|groupedData|getVarCov|VarCorr|fixef|ranef)$",
  "^(mvrnorm|rmvnorm|rmvt|ginv|[rR]ecode|some|label|complete|md[.]pattern)$",
  sep = "|"
)
# Most of stats describes data or builds models, so there it is the other way round.
IN_STATS <- paste(
  "[.]test$|^(confint|predict|drop1|add1|TukeyHSD|p[.]adjust|step|manova|model[.]tables)([.]|$)",
  "^(se[.]contrast|g?lm[.]w?fit|lsfit|loglin|loess|smooth[.]spline|optim|optimi[sz]e|nlm|nlminb)$",
  "^(arima|prcomp|princomp|factanal|cancor|kmeans|hclust)$",
  sep = "|"
)

watched <- new.env()
reported <- new.env()

uncompared_functions <- function(package) {
  if (package %in% PLUMBING) {
    return(character())
  }
  # Only what the script names is watched, since to change a function is to load it.
  names <- intersect(getNamespaceExports(package), state$words)
  names <- setdiff(names, c(FITTERS[[package]], FOLLOW_UPS[[package]]))
  if (package %in% OTHER_PACKAGES) {
    return(grep("[.]test$", names, value = TRUE))
  }
  names[if (package == "stats") grepl(IN_STATS, names) else !grepl(OTHER_FUNCTIONS, names)]
}

report_uncompared <- function(name, package, call) {
  seen <- list(state$statement, call)
  for (earlier in reported[[name]]) {
    if (identical(earlier, seen)) {
      return()
    }
  }
  reported[[name]] <- c(list(seen), utils::head(reported[[name]], 15L))
  quietly(write_event(c(
    list(event = "not_compared", called = name, package = package),
    locate(name, call)[c("file", "line")]
  )))
}

on_uncompared <- function(name, package, depth, frame) {
  if (state$busy || !is_scripts_call(depth)) {
    return()
  }
  # The tables of emmeans are compared, whichever function shows them.
  if (name == "confint" && inherits(frame$object, c("emmGrid", "emm_list"))) {
    return()
  }
  report_uncompared(name, package, sys.call(depth))
}

watch_uncompared <- function(package) {
  for (name in setdiff(uncompared_functions(package), watched[[package]])) {
    watched[[package]] <- c(watched[[package]], name)
    hook <- bquote(.(on_uncompared)(.(name), .(package), base::sys.nframe(), base::environment()))
    with_first_line(asNamespace(package), name, hook, is_on_exit = FALSE)
  }
}

# With these arguments, a summary prints other tests than those of the fit that are compared.
watch_summaries <- function() {
  asked <- list(summary.aov = quote(!missing(split)), summary.glm = quote(!is.null(dispersion)))
  for (name in names(asked)) {
    hook <- bquote(if (.(asked[[name]])) {
      .(on_uncompared)("summary", "stats", base::sys.nframe(), base::environment())
    })
    with_first_line(asNamespace("stats"), name, hook, is_on_exit = FALSE)
  }
}

# R asks for a package's hooks once it has loaded it, whatever its name.
on_package_event <- function(package, event) {
  if (identical(event, "onLoad") && isNamespaceLoaded(package)) watch_uncompared(package)
}

# Of the script, and of each file that it sources.
watch_words <- function(file) {
  if (is.character(file) && length(file) == 1L && file.exists(file) && !dir.exists(file)) {
    lines <- iconv(readLines(file, warn = FALSE), "latin1", "ASCII", " ")
    words <- unlist(regmatches(lines, gregexpr("[[:alpha:].][[:alnum:]._]*", lines)))
    # broom finds a model's intervals with confint.
    state$words <- unique(c(state$words, words, "confint"))
    for (package in loadedNamespaces()) watch_uncompared(package)
  }
}
