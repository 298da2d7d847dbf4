# A text flag becomes a factor with on-treatment first. Among only Y and blanks, blank is no.
is_yes <- function(x, words = c("y", "yes")) tolower(trimws(x)) %in% words
only_yes <- function(x) anyNA(x) && any(is_yes(x)) && all(is_yes(x) | is.na(x))
as_flag <- function(x) {
  if (is.numeric(x) || is.logical(x)) return(x)
  x <- as.character(x)
  if (only_yes(x)) x[is.na(x)] <- "N"
  yes <- ifelse(is.na(x), NA, is_yes(x, c("y", "yes", "1", "true", "t")))
  spelled <- function(seen, usual) c(names(which.max(table(factor(seen, unique(seen))))), usual)[1]
  factor(yes, c(FALSE, TRUE), c(spelled(x[yes %in% FALSE], "N"), spelled(x[yes %in% TRUE], "Y")))
}
is_flagged <- function(flag) as.integer(flag) - is.factor(flag) == 1

# Subjects with a missing covariate, arm or flag leave before anything is computed.
complete_subjects <- function(data, formulas, treatment, flag) {
  right <- lapply(formulas, function(f) delete.response(terms(f, data = data)))
  variables <- unlist(lapply(right, function(side) as.list(attr(side, "variables"))[-1]))
  plain <- Filter(function(variable) !"is.na" %in% all.names(variable), variables)
  needed <- intersect(names(data), c(unlist(lapply(plain, all.vars)), treatment, flag))
  for (name in setdiff(needed, c(treatment, flag))) {
    if (only_yes(data[[name]])) data[[name]] <- as.character(as_flag(data[[name]]))
  }
  data[[flag]] <- as_flag(data[[flag]])
  kept <- complete.cases(data[needed])
  repeat {
    data <- data[kept, , drop = FALSE]
    frames <- lapply(right, model.frame, data = data, na.action = na.pass)
    kept <- Reduce(`&`, lapply(frames, function(frame) rowSums(is.na(frame)) == 0))
    if (all(kept)) return(data)
  }
}

# As lm() does, except that a factor is never left with one level: its coefficient is NA instead.
drop_empty_levels <- function(frame) {
  for (i in seq_along(frame)) {
    x <- if (is.character(frame[[i]])) factor(frame[[i]]) else frame[[i]]
    if (!is.factor(x)) next
    frame[[i]] <- if (nlevels(droplevels(x)) %in% c(1, nlevels(x))) x else droplevels(x)
  }
  frame
}

# The model frame of all subjects, with or without an endpoint, and the reference arm first.
trial_frame <- function(formula, data, treatment, reference) {
  frame <- drop_empty_levels(model.frame(formula, data, na.action = na.pass))
  plain <- list(as.name(treatment), call("factor", as.name(treatment)),
                call("as.factor", as.name(treatment)))
  for (i in which(as.list(attr(terms(frame), "variables"))[-1] %in% plain)) {
    if (!is.null(reference) && is.factor(frame[[i]]) && !is.ordered(frame[[i]])) {
      frame[[i]] <- relevel(frame[[i]], reference)
    }
  }
  frame
}

# The arms, reference first. With none named it is the first level of the treatment's factor.
trial_arms <- function(frame, data, treatment, reference) {
  arm <- factor(data[[treatment]])
  if (anyNA(arm[!is.na(data[[treatment]])])) {
    stop("NA is a level of the treatment, so one arm has no name. Name it, or leave its subjects out",
         call. = FALSE)
  }
  uses <- lapply(as.list(attr(terms(frame), "variables"))[-1], all.vars)
  own <- Filter(function(x) nlevels(x) == nlevels(arm), frame[uses %in% list(treatment)])
  first <- if (length(own)) as.character(arm[which.min(own[[1]])])
  factor(arm, union(c(reference, first)[1], levels(arm)), ordered = FALSE)
}

uses_any <- function(variable, columns) any(columns %in% all.vars(variable))
variable_value <- function(variable, data, frame) {
  alone <- as.formula(call("~", call("I", variable)), environment(terms(frame)))
  model.frame(alone, data, na.action = na.pass)[[1]]
}

# Design rows, offset last, when everyone takes the values that the subjects in `like` have in
# its named columns. predict() cannot do this for a term such as relevel(factor(TRT), "B").
counterfactual_rows <- function(frame, data, like, changed = NULL) {
  for (column in names(like)) data[[column]] <- data[[column]][like[[column]]]
  variables <- as.list(attr(terms(frame), "predvars"))[-1]
  for (i in seq_along(variables)[-1]) {
    uses <- intersect(all.vars(variables[[i]]), names(data))
    if (length(uses) == 1 && uses %in% names(like)) {
      frame[[i]] <- frame[rep(like[[uses]], nrow(frame)), i]
    } else if (uses_any(variables[[i]], c(names(like), changed))) {
      frame[[i]][] <- variable_value(variables[[i]], data, frame)
    }
  }
  offset <- model.offset(frame)
  cbind(model.matrix(terms(frame), frame), if (is.null(offset)) 0 else as.vector(offset))
}

count_subjects <- function(arm, stopped, observed) {
  count <- function(among) as.vector(tapply(among, arm, sum))
  data.frame(arm = levels(arm), completer = count(!stopped & observed),
             retrieved = count(stopped & observed), lost = count(stopped & !observed),
             missing_on_treatment = count(!stopped & !observed))
}
