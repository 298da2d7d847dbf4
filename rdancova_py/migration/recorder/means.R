# What a script asks of emmeans, with its answers.

grid_labels <- function(grid, names) {
  if (!length(names)) {
    return(rep("", nrow(grid)))
  }
  do.call(
    paste,
    lapply(unname(grid[names]), function(own) {
      replace(as.character(own), is_blank(as.character(own)), BLANK)
    })
  )
}

SIDES <- list(
  less = c("left", "nonsuperiority", "inferiority", "-1", "<"),
  greater = c("right", "noninferiority", "superiority", "1", "+1", ">"),
  `two-sided` = c("both", "two-sided", "equivalence", "0", "2", "!=", "=")
)
ADJUSTMENTS <- c("none", "bonferroni", "holm", "hochberg")

# As in emmeans, the session's options come before a grid's own, and summary's before both.
with_options <- function(grid, given = list()) {
  for (own in list(emmeans::get_emm_option("summary"), given)) {
    if (length(own)) grid <- do.call(stats::update, c(list(grid), own, silent = TRUE))
  }
  grid
}

family_size <- function(grid) {
  nrow(grid@grid) / length(unique(grid_labels(grid@grid, grid@misc$by.vars)))
}

# The level and the test that a grid is shown with, as Python's keywords, and what those leave out.
grid_test <- function(grid, regrouped = FALSE) {
  misc <- grid@misc
  at <- pmatch(c(misc$side, 0)[1], unlist(SIDES), sum(lengths(SIDES)))
  alternative <- rep(names(SIDES), lengths(SIDES))[at]
  side <- c(less = -1, greater = 1, `two-sided` = 0)[[alternative]]
  margin <- abs(c(misc$delta, 0)[1])
  null <- unique(if (length(misc$null)) misc$null else 0) - side * margin
  is_test <- side != 0 || margin > 0 || any(null != 0)
  asked <- if (regrouped || family_size(grid) > 1) tolower(c(misc$adjust, "none")[1]) else "none"
  adjust <- ADJUSTMENTS[pmatch(asked, ADJUSTMENTS)]
  is_contrast <- length(misc$con.coef) > 0
  lacks_adjust <- !identical(adjust, "none") &&
    (is.na(adjust) || regrouped || !is_contrast || anyNA(stats::predict(grid)))
  lacks_test <- if (is_contrast) length(null) > 1 || (side == 0 && margin > 0) else is_test
  list(
    test = list(
      level = c(misc$level, 0.95)[1],
      null = if (lacks_test) 0 else null,
      alternative = if (lacks_test) "two-sided" else alternative,
      adjust = if (lacks_adjust) "none" else adjust
    ),
    omitted = c(
      if (lacks_adjust) {
        paste0(
          "R's adjustment for multiplicity (",
          asked,
          "). The figures were compared without it, and Python prints them without it."
        )
      },
      if (!lacks_adjust && adjust %in% c("holm", "hochberg") && isTRUE(misc$infer[1])) {
        "R's simultaneous intervals, which are Bonferroni's. Python prints the unadjusted ones."
      },
      if (!identical(c(misc$cross.adjust, "none")[1], "none")) "R's adjustment across by groups.",
      if (lacks_test && is_contrast) {
        "R's test of equivalence, or of several null values. Python prints two-sided tests of 0."
      },
      if (lacks_test && !is_contrast) {
        "R's tests of the means themselves. Python prints their two-sided intervals."
      },
      if (length(misc$tran) && identical(misc$predict.type, "response")) {
        "The back-transformed figures. Python prints them on the scale of the model."
      }
    )
  )
}

# On the scale of the linear predictor.
grid_figures <- function(grid, test) {
  shown <- function(adjust) {
    table <- summary(
      grid,
      type = "lp",
      infer = c(TRUE, TRUE),
      level = test$level,
      adjust = adjust,
      cross.adjust = "none",
      null = test$null,
      side = SIDES[[test$alternative]][1],
      delta = 0
    )
    ends <- attr(table, "clNames")
    list(
      estimate = table[[attr(table, "estName")]],
      std_error = table$SE,
      df = table$df,
      p_value = table$p.value,
      conf_low = table[[ends[1]]],
      conf_high = table[[ends[2]]]
    )
  }
  figures <- shown("none")
  if (test$adjust != "none") {
    adjusted <- shown(test$adjust)
    figures$p_adjusted <- adjusted$p_value
    if (test$adjust == "bonferroni") {
      figures[c("conf_low_adjusted", "conf_high_adjusted")] <- adjusted[c("conf_low", "conf_high")]
    }
  }
  if (!length(grid@misc$con.coef)) {
    figures$p_value <- NULL
  }
  figures
}

# The figures are found again on the model's scale, so an option that was overlooked would be lost.
require_as_shown <- function(table, figures) {
  ends <- attr(table, "clNames")
  shown <- list(table[[attr(table, "estName")]], table$p.value, unlist(table[ends]))
  found <- list(
    figures$estimate,
    if (length(figures$p_adjusted)) figures$p_adjusted else figures$p_value,
    unlist(utils::tail(figures[startsWith(names(figures), "conf_")], 2))
  )
  for (at in which(lengths(shown) & lengths(found))) {
    if (!isTRUE(all.equal(sort(unname(shown[[at]])), sort(unname(found[[at]]))))) {
      unsupported("One of its options has no counterpart here.")
    }
  }
}

# `asked` has a grid, the options that the script gave to summary, and the table that it got.
summary_figures <- function(asked) {
  given <- asked$given
  regrouped <- "by" %in% names(given) && !setequal(given$by, asked$grid@misc$by.vars)
  grid <- with_options(asked$grid, given[setdiff(names(given), c("by", "df"))])
  own <- grid_test(grid, regrouped)
  figures <- grid_figures(grid, own$test)
  omitted <- c(own$omitted, if (length(given[["df"]])) "R's own df. Python prints the model's.")
  if (!length(omitted)) {
    require_as_shown(asked$table, figures)
  }
  list(kind = "summary", test = own$test, figures = figures, omitted = omitted)
}

has_other_grid <- function(fit, data) {
  grid <- function(...) emmeans::ref_grid(fit, ..., mode = "df.error")@grid
  tryCatch(!isTRUE(all.equal(grid(), grid(data = data))), error = function(error) FALSE)
}

means_figures <- function(fit, value, arguments, frame) {
  if (inherits(fit, "emmGrid")) {
    unsupported("Means of other means have no counterpart here. Ask the model for them.")
  }
  refuse_others(
    arguments,
    c(
      "at",
      "data",
      "type",
      "level",
      "adjust",
      "infer",
      "mode",
      "vcov.",
      "regrid",
      "ref",
      "reverse",
      "rg.limit",
      "df"
    )
  )
  weights <- frame$.given$weights
  weights <- if (is.null(weights)) {
    "equal"
  } else if (is.character(weights)) {
    c("equal", "proportional")[pmatch(weights, c("equal", "proportional"))]
  } else {
    NA
  }
  if (is.na(weights)) {
    unsupported("Its weights have no counterpart here. Equal and proportional weights have.")
  }
  if (frame$.given$others) {
    unsupported("Its offset, fac.reduce or tran has no counterpart here.")
  }
  if (length(value@model.info$nesting)) {
    unsupported("emmeans took some factors as nested, which has no counterpart here.")
  }
  if (
    length(arguments$regrid) && (!identical(arguments$regrid, "response") || !inherits(fit, "glm"))
  ) {
    unsupported("Its regrid has no counterpart here.")
  }
  if (length(arguments[["data"]]) && has_other_grid(fit, arguments[["data"]])) {
    unsupported("It takes its covariates from other data than the model's. Give them with at.")
  }
  by <- value@misc$by.vars
  specs <- setdiff(value@misc$pri.vars, by)
  if (!length(specs) || !all(specs %in% all.vars(stats::formula(fit)))) {
    unsupported("It compares no levels of a predictor.")
  }
  own <- grid_test(with_options(value))
  own_df <- inherits(fit, "gls") || length(arguments[["df"]])
  about_df <- paste(
    "The degrees of freedom, intervals and p-values, which emmeans finds in its own way here.",
    "Python prints those of the model's method."
  )
  at <- lapply(arguments[["at"]], function(own) if (is.factor(own)) as.character(own) else own)
  list(
    kind = "means",
    specs = specs,
    by = as.character(by),
    at = at,
    weights = weights,
    regrid = arguments$regrid,
    test = own$test,
    vcov = if (length(arguments[["vcov."]])) sandwich_type(fit, value@V) else "model",
    label = grid_labels(value@grid, specs),
    group = grid_labels(value@grid, by),
    figures = grid_figures(value, own$test),
    omitted = own$omitted,
    about_df = if (own_df) about_df
  )
}

contrast_figures <- function(means, value) {
  by <- means@misc$by.vars
  coefficients <- value@misc$con.coef
  if (
    is.null(coefficients) ||
      length(means@misc$con.coef) ||
      !setequal(by, value@misc$by.vars) ||
      !"contrast" %in% names(value@grid)
  ) {
    unsupported(
      "Only contrasts of the means themselves, within their own by groups, have a counterpart here."
    )
  }
  if (
    !isTRUE(all.equal(as.vector(coefficients %*% means@linfct), as.vector(value@linfct))) ||
      !identical(value@grid$.offset. != 0, logical()) && is.null(means@grid$.offset.)
  ) {
    unsupported("Its offset or scale has no counterpart here.")
  }
  labels <- grid_labels(means@grid, setdiff(means@misc$pri.vars, by))
  names <- as.character(value@grid$contrast)
  weights <- lapply(match(unique(names), names), function(row) {
    as.list(structure(coefficients[row, ], names = labels)[coefficients[row, ] != 0])
  })
  own <- grid_test(with_options(value))
  list(
    kind = "contrasts",
    weights = structure(weights, names = unique(names)),
    label = names,
    group = grid_labels(value@grid, by),
    test = own$test,
    figures = grid_figures(value, own$test),
    omitted = own$omitted
  )
}
