# Whether a call is the script's own, or one that a package makes for its own purposes.

# These only pass a call on, as lapply and map do.
PLUMBING <- c(
  "base", "methods", "utils", "parallel", "compiler", "purrr", "furrr", "future", "future.apply",
  "foreach", "doParallel", "pbapply", "plyr", "dplyr", "tidyr", "tibble", "magrittr", "rlang",
  "vctrs", "withr", "data.table", "broom", "generics", "knitr", "evaluate"
)

package_of <- function(environment) {
  home <- topenv(environment)
  if (isNamespace(home)) getNamespaceName(home)[[1L]] else ""
}

holds_call <- function(outer, call) {
  attributes(outer) <- NULL
  identical(outer, call) ||
    any(vapply(Filter(is.call, as.list(outer)), holds_call, TRUE, call = call))
}

# The frame that asked for the call in frame `depth`. A package may have eval or do.call run it in
# the script's environment, as geeglm does with glm, and is then its maker all the same.
maker_of <- function(depth, parents) {
  if (depth > 2L && identical(sys.function(depth - 2L), base::eval)) {
    if (identical(sys.call(depth - 1L), sys.call(depth - 2L))) {
      return(list(depth = parents[depth - 2L], is_evaluated = TRUE))
    }
  }
  if (depth > 1L && identical(sys.function(depth - 1L), base::do.call)) {
    return(list(depth = parents[depth - 1L], is_evaluated = TRUE))
  }
  list(depth = parents[depth], is_evaluated = FALSE)
}

# A method of update refits the script's model, and aggregate calls the function that it is given.
passes_on <- function(depth) {
  generic <- get0(".Generic", sys.frame(depth), inherits = FALSE)
  is_aggregating <- package_of(sys.frame(depth)) == "stats" &&
    any(vapply(sys.calls()[seq_len(depth)], is_call_to, TRUE, c("aggregate", "ave")))
  isTRUE(generic == "update") || is_aggregating
}

is_scripts_call <- function(depth) {
  parents <- sys.parents()
  call <- sys.call(depth)
  attributes(call) <- NULL
  repeat {
    maker <- maker_of(depth, parents)
    # A data mask, as of summarise, is no frame. R then gives the call as its own parent.
    if (maker$depth == 0L || maker$depth >= depth) {
      return(TRUE)
    }
    depth <- maker$depth
    package <- package_of(sys.frame(depth))
    if (!nzchar(package)) {
      return(TRUE)
    }
    if (!package %in% PLUMBING && !passes_on(depth)) {
      # In with(imputed, lm(y ~ x)), mice only runs what the script wrote.
      return(maker$is_evaluated && holds_call(sys.call(depth), call) && is_scripts_call(depth))
    }
  }
}
