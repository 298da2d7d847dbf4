# Watches a user's script. R reads this before the script, so that each function below is replaced
# as its package loads, by itself with one more line. Its arguments, frame and value stay as they
# were.

FITTERS <- list(
  stats = c("lm", "glm", "aov", "nls"),
  nlme = c("gls", "lme", "nlme", "gnls"),
  mmrm = "mmrm",
  lme4 = c("lmer", "glmer"),
  lmerTest = "lmer",
  glmmTMB = "glmmTMB",
  geepack = "geeglm",
  MASS = c("glm.nb", "polr", "rlm"),
  survival = c("coxph", "survreg"),
  mgcv = "gam",
  estimatr = "lm_robust",
  quantreg = "rq"
)
FOLLOW_UPS <- list(
  stats = "anova",
  car = "Anova",
  sandwich = "vcovHC",
  emmeans = c("emmeans", "emtrends", "contrast", "joint_tests")
)
SUMMARIES <- c("summary", "test", "confint", "as.data.frame", "tidy")

state <- list2env(list(
  busy = FALSE,
  statement = 1L,
  written = 0L,
  frame = NULL,
  timed = 0,
  full = list()
))
recorded <- new.env()

# Each event is a file, complete or absent, so that a script that is stopped loses none.
write_event <- function(event) {
  state$written <- state$written + 1L
  state$timed <- max(as.numeric(Sys.time()), state$timed + 1e-6)
  id <- sprintf("%.0f-%d-%d", state$timed * 1e6, Sys.getpid(), state$written)
  draft <- file.path(state$folder, paste0(id, ".part"))
  write_reply(as_utf8(event), draft)
  file.rename(draft, file.path(state$folder, paste0(id, ".event")))
  id
}

# The script's random numbers, warnings and output must be as they would be without this.
quietly <- function(work) {
  seed <- get0(".Random.seed", globalenv(), inherits = FALSE)
  settings <- options(warn = -1, OutDec = ".", scipen = 0, warnPartialMatchDollar = FALSE)
  state$busy <- TRUE
  # To compile code that runs only a few times would cost more than all the recording.
  compiling <- compiler::enableJIT(0)
  # In the C locale, R would write the accented letters of a formula as escapes.
  state$ascii <- Sys.getlocale("LC_CTYPE") %in% c("C", "POSIX")
  if (state$ascii) {
    Sys.setlocale("LC_CTYPE", "C.UTF-8")
  }
  on.exit({
    if (state$ascii) {
      Sys.setlocale("LC_CTYPE", "C")
    }
    state$busy <- FALSE
    compiler::enableJIT(compiling)
    options(settings)
    if (length(seed)) assign(".Random.seed", seed, globalenv())
  })
  suppressMessages(suppressWarnings(work))
}

call_of <- function(frame) {
  sys.call(Position(function(own) identical(own, frame), sys.frames(), nomatch = 0))
}

# It tells a model, or a set of means, from the others when the script uses it again.
fingerprint <- function(object) {
  numbers <- if (inherits(object, "emmGrid")) {
    c(object@linfct %*% replace(object@bhat, is.na(object@bhat), 0), object@V)
  } else if (inherits(object, c("lm", "gls", "mmrm"))) {
    c(object[["coefficients"]], object[["beta_est"]], object[["residuals"]])
  }
  if (is.null(numbers)) {
    return("none")
  }
  about <- if (isS4(object)) {
    c(names(object@grid), object@misc$by.vars, object@misc$model)
  } else {
    c(
      names(object[["coefficients"]])[2],
      object[["method"]][is.character(object[["method"]])],
      object[["vcov"]]
    )
  }
  paste(
    class(object)[1],
    sprintf("%a", sum(numbers * seq_along(numbers), na.rm = TRUE)),
    toString(about)
  )
}

call_key <- function(call) paste("call", deparse(call, 500L, nlines = 1L))

on_fit <- function(name, fit, frame, call, depth) {
  if (state$busy || is.null(fit)) {
    return()
  }
  formula <- if (is.list(fit)) .subset2(fit, "terms")
  if (is.null(formula) && name == "mmrm") {
    formula <- fit$formula_parts$formula
  }
  signature <- loop_signature(name, formula)
  if (was_counted(signature) || is.data.frame(fit)) {
    return()
  }
  if (!is_scripts_call(depth)) {
    return()
  }
  site <- site_of(name, formula)
  is_compared <- has_room(site)
  note_repetition(site)
  if (!is_compared) {
    # What is made from the fits that are only counted must not pass for a grid of the first ones.
    if (is.list(fit)) {
      recorded[[call_key(fit[["call"]])]] <- NULL
    }
    return(keep_full(signature, site))
  }
  quietly({
    place <- locate(name, call)
    model <- or_reason(describe_fit(
      fit,
      name,
      if (name == "gls") gls_source(frame) else frame_source(fit)
    ))
    call <- call_text(
      name,
      if (is.list(fit) && is.call(fit[["call"]])) fit[["call"]] else call,
      formula
    )
    id <- write_event(c(
      list(event = "fit", fitter = name, call = call, site = site$id),
      place,
      with_data_saved(model)
    ))
    recorded[[fingerprint(fit)]] <- id
    if (is.list(fit)) {
      recorded[[call_key(fit[["call"]])]] <- id
    }
    if (name == "aov" && is.null(model$reason)) {
      write_event(c(
        list(event = "follow_up", of = id, call = "summary"),
        place,
        or_reason(anova_figures(fit, stats::anova(fit), list()))
      ))
    }
  })
}

on_follow_up <- function(name, value, object, frame, call, caller, depth) {
  if (state$busy || is.null(value)) {
    return()
  }
  shown <- name
  if (name == "contrast" && is_call_to(outer <- call_of(caller), "pairs.emmGrid")) {
    shown <- "pairs"
    call <- as.call(c(quote(pairs), as.list(outer)[-1]))
  } else if (!is_scripts_call(depth)) {
    return()
  }
  record_follow_up(name, shown, value, object, frame, call)
}

# Every table of emmeans comes from summary, whether by print, test, confint or another package.
on_summary <- function(table, grid, given) {
  if (state$busy || is.null(table) || is_inside_follow_up()) {
    return()
  }
  call <- Find(function(own) is_call_to(own, SUMMARIES), sys.calls())
  shown <- Find(function(name) is_call_to(call, name), SUMMARIES, nomatch = "summary")
  if (is.null(call)) {
    call <- quote(summary(...))
  }
  asked <- list(grid = grid, given = given, table = table)
  record_follow_up("summary", shown, asked, grid, emptyenv(), call)
}

is_inside_follow_up <- function() {
  is_one <- function(frame) exists(".first_argument", frame, inherits = FALSE)
  any(vapply(sys.frames(), is_one, TRUE))
}

record_follow_up <- function(name, shown, value, object, frame, call) {
  own <- recorded[[fingerprint(object)]]
  of <- c(own, if (inherits(object, "emmGrid")) recorded[[call_key(object@model.info$call)]])[1]
  if (is.null(of)) {
    # What a loop asks of the fits that it only counts goes by the verdict on those.
    if (name != "summary" && !identical(state$counting, state$statement)) {
      package <- names(Filter(function(functions) name %in% functions, FOLLOW_UPS))
      report_uncompared(shown, package, call)
    }
    return()
  }
  site <- site_of(paste(name, of), NULL)
  if (site$full) {
    return()
  }
  quietly({
    about <- c(list(event = "follow_up", call = call_text(shown, call, NULL)), locate(shown, call))
    if (!has_room(site)) {
      reason <- paste("Only the first", state$per_line, "such calls on this line were compared.")
      write_event(c(about, list(of = of, reason = paste(reason, "--per-line compares more."))))
      return()
    }
    parts <- if (inherits(value, "emm_list")) value else list(value)
    for (part in parts) {
      figures <- or_reason({
        if (is.null(own)) {
          unsupported("It starts from a grid that the script made or changed itself.")
        }
        follow_up_figures(name, object, part, frame)
      })
      id <- write_event(c(about, list(of = of), figures))
      if (inherits(part, "emmGrid")) {
        recorded[[fingerprint(part)]] <- id
      }
      # In emmeans(m, pairwise ~ arm), the contrasts are those of the means before them.
      if (name == "emmeans") {
        list2env(list(of = id, object = part, name = "contrast"), environment())
      }
    }
  })
}

# A model that a function returns gets its name only when the script's statement ends.
after_statement <- function(statement, value, ...) {
  state$statement <- state$statement + 1L
  if (is_call_to(statement, c("<-", "=")) && is.name(statement[[2]]) && is.call(statement[[3]])) {
    of <- tryCatch(recorded[[fingerprint(value)]], error = function(error) NULL)
    if (length(of)) write_event(list(event = "name", of = of, name = as.character(statement[[2]])))
  }
  TRUE
}

# The hooks are put in as values, so that nothing that the script defines or removes can hide them.
with_first_line <- function(namespace, name, line, is_on_exit = TRUE) {
  own <- get0(name, namespace, inherits = FALSE)
  if (typeof(own) != "closure") {
    return()
  }
  text <- body(own)
  # A function's own on.exit would otherwise take the place of the hook.
  if (is_on_exit && "on.exit" %in% all.names(text)) {
    text <- bquote({
      on.exit <- .(adding_on_exit)
      .(text)
    })
  }
  changed <- as.function(c(formals(own), call("{", line, text)), environment(own))
  attributes(changed) <- attributes(own)[names(attributes(own)) != "srcref"]
  own <- if (isS4(own)) asS4(changed) else changed
  # A package that is attached already has a copy on the search path.
  attached <- intersect(paste0("package:", environmentName(namespace)), search())
  for (place in c(namespace, lapply(attached, as.environment))) {
    if (exists(name, place, inherits = FALSE)) {
      unlockBinding(name, place)
      assign(name, own, place)
      lockBinding(name, place)
    }
  }
  methods <- namespace[[".__S3MethodsTable__."]]
  if (!is.null(methods) && exists(name, methods, inherits = FALSE)) assign(name, own, methods)
}

adding_on_exit <- function(expr = NULL, ...) {
  do.call(base::on.exit, list(substitute(expr), TRUE, FALSE), envir = parent.frame())
}

watch_package <- function(package, ...) {
  namespace <- asNamespace(package)
  for (name in FITTERS[[package]]) {
    with_first_line(
      namespace,
      name,
      bquote(base::on.exit(.(on_fit)(
        .(name),
        base::returnValue(),
        base::environment(),
        base::sys.call(),
        base::sys.nframe()
      )))
    )
  }
  for (name in intersect(FOLLOW_UPS[[package]], ls(namespace))) {
    first <- as.name(names(formals(namespace[[name]]))[1])
    with_first_line(
      namespace,
      name,
      bquote({
        .first_argument <- .(first)
        .(
          if (name == "emmeans") {
            quote(
              .given <- list(
                weights = if (!missing(weights)) weights,
                others = !missing(offset) || !missing(fac.reduce) || !missing(tran)
              )
            )
          }
        )
        base::on.exit(.(on_follow_up)(
          .(name),
          base::returnValue(),
          .first_argument,
          base::environment(),
          base::sys.call(),
          base::parent.frame(),
          base::sys.nframe()
        ))
      })
    )
  }
  if (package == "emmeans") {
    with_first_line(
      namespace,
      "summary.emmGrid",
      bquote({
        .grid <- object
        .given <- c(
          if (!missing(infer)) list(infer = infer),
          if (!missing(level)) list(level = level),
          if (!missing(adjust)) list(adjust = adjust),
          if (!missing(cross.adjust)) list(cross.adjust = cross.adjust),
          if (!missing(by)) list(by = by),
          if (!missing(type)) list(type = type),
          if (!missing(df)) list(df = df),
          if (!missing(null)) list(null = null),
          if (!missing(delta)) list(delta = delta),
          if (!missing(side)) list(side = side)
        )
        base::on.exit(.(on_summary)(base::returnValue(), .grid, .given))
      })
    )
  }
  # lm evaluates its arguments in model.frame, and to evaluate them again could draw another sample.
  if (package == "stats") {
    watch_summaries()
    with_first_line(
      namespace,
      "model.frame.default",
      bquote({
        .given_data <- if (!missing(formula) && !missing(data)) data
        base::on.exit(.(keep_frame)(base::environment()))
      })
    )
  }
  if (package == "parallel") {
    with_first_line(namespace, "makePSOCKcluster", bquote(.(write_event)(list(event = "cluster"))))
  }
}

keep_frame <- function(frame) if (!state$busy) state$frame <- frame

watch <- function(folder, script, per_line) {
  list2env(list(folder = folder, script = normalizePath(script), per_line = per_line), state)
  writeBin(as.raw(0), state$one <- file.path(folder, "one"))
  options(keep.source = TRUE)
  for (package in unique(c(names(FITTERS), names(FOLLOW_UPS), "parallel"))) {
    setHook(packageEvent(package, "onLoad"), watch_package)
    if (isNamespaceLoaded(package)) watch_package(package)
  }
  for (name in c("q", "quit")) {
    with_first_line(baseenv(), name, bquote(.(write_event)(list(event = "quit"))))
  }
  entering <- function(name, line) with_first_line(baseenv(), name, line, is_on_exit = FALSE)
  entering("packageEvent", bquote(.(on_package_event)(pkgname, event)))
  for (name in c("source", "sys.source")) {
    entering(name, bquote(if (!missing(file)) .(watch_words)(file)))
  }
  watch_words(state$script)
  addTaskCallback(after_statement)
  write_event(list(event = "start", version = r_version()))
}
