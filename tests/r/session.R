rd <- reticulate::import("rdancova_py")
near <- function(ours, theirs) {
  stopifnot(isTRUE(all.equal(unname(ours), unname(theirs), tolerance = 1e-10)))
}
is_ordinary <- function(table) {
  identical(class(table), "data.frame") && nrow(table) > 0 && all(vapply(table, is.atomic, NA))
}

d <- tibble::as_tibble(rd$demo_trial())
d$TRT <- factor(d$TRT, c("Placebo", "Drug"))
d$SEX <- replace(ifelse(d$SEX == "F", "f\u00e9minin", "NA"), 1:2, NA)
d$COUNT <- replace(seq_len(200) %% 7L, 3, NA)
d$OLD <- replace(seq_len(200) %% 3 == 0, 5:6, NA)
d$DAY <- replace(as.Date("2024-01-01") + seq_len(200)^2 %% 31, 7, NA)
d$SITE <- replace(factor(seq_len(200) %% 4, 3:0), 9, NA)
attr(d$BASE, "label") <- "Baseline"

# Each type arrives with its NAs, and comes back.
model <- CHG ~ BASE + TRT + SEX + COUNT + OLD + DAY + SITE
warned <- tryCatch(rd$lm(model, d), warning = conditionMessage)
stopifnot(grepl("Left out, as in R", warned))
ours <- suppressWarnings(rd$lm(model, d))
theirs <- lm(model, d)
near(ours$tidy()$estimate, coef(theirs))
near(as.matrix(ours$covariance()), vcov(theirs))
near(ours$residuals(), residuals(theirs))
stopifnot(
  identical(rownames(ours$covariance()), names(coef(theirs))),
  identical(names(ours$residuals()), names(residuals(theirs))),
  ours$glance()$n == nobs(theirs)
)
rd$write(d, "d.rds")
stopifnot(identical(rd$read("d.rds"), as.data.frame(d)))

# Doubles as counts and seeds; vectors, lists and matrices as arguments.
set.seed(3)
near(rd$RRandom(3)$normal(4), rnorm(4))
fit <- rd$fit(CHG ~ BASE + TRT + DISC, "DISC ~ TRT", d, treatment = "TRT")
resampled <- fit$bootstrap(20, rng = 1)
stopifnot(max(resampled$replicates()$replicate) == 20, resampled$seed == 1)
reversed <- fit$effects(comparisons = list(c("Placebo", "Drug")))
near(reversed$estimate, -fit$effects()$estimate)
simple <- suppressWarnings(rd$lm(CHG ~ BASE + TRT, d))
means <- simple$emmeans("TRT", at = list(BASE = 180))
near(
  means$contrasts(list(double = c(Drug = 2, Placebo = -2)))$estimate,
  2 * coef(lm(CHG ~ BASE + TRT, d))[["TRTDrug"]]
)
near(
  means$means()$estimate,
  predict(lm(CHG ~ BASE + TRT, d), data.frame(BASE = 180, TRT = levels(d$TRT)))
)
authors <- rd$from_authors(cbind(c(170, 185, 190), c(1, 1, 0)), c(161, 0, 196), c(1, -1, 0))
near(authors$CHG, c(-9, NA, 6))

long <- rd$Scenario(visits = 2, size = 80)$trial(rng = 1)
repeated <- suppressWarnings(rd$mmrm(CHG ~ TRT * factor(VISIT) + us(VISIT | USUBJID), long))
compared <- rd$compare(
  CHG ~ BASE + TRT + DISC, DISC ~ TRT, d,
  treatment = "TRT", baseline = "BASE", endpoint = "change",
  n_imputations = 5, n_resamples = 10, rng = 1
)
study <- rd$simulate(
  rd$Scenario(), n_trials = 4, n_imputations = 2, sizes = c(80, 120), workers = 1, rng = 1,
  progress = FALSE
)
tables <- list(
  fit$effects(), fit$means(), fit$counts(), fit$shifts(), fit$diagnose(), fit$outcome$tidy(),
  fit$outcome$glance(), fit$tipping_point()$table(), fit$tipping_point()$tipping_points(),
  fit$correlation_sensitivity(c(0, 0.3))$effects(), ours$anova(type = 3), ours$confint(),
  repeated$glance(), repeated$residual_covariance(),
  repeated$emmeans("TRT", by = "VISIT")$effects(),
  compared$effects(), compared$imputations[[1]]$completed(1), study$table()
)
stopifnot(vapply(tables, is_ordinary, NA), identical(fit$arms, c("Placebo", "Drug")))

# A result prints as its summary.
shown <- capture.output(print(fit))
stopifnot(
  shown[1] == "Joint model for retrieved dropouts",
  identical(capture.output(fit$summary()), shown),
  identical(capture.output(summary(fit)), shown)
)
refusal <- tryCatch(fit$bootstrap(2.5), error = conditionMessage)
stopifnot(startsWith(refusal, "n_resamples is 2.5, but must be a whole number"))

# The derivation of a table survives its stay in R.
adsl <- data.frame(USUBJID = d$USUBJID, TRT = d$TRT, DISCONFL = ifelse(d$DISC == 1, "Y", "N"))
bds <- data.frame(d[c("USUBJID", "BASE", "AVAL")], PARAMCD = "P", AVISITN = 24)
derived <- rd$from_adam(bds, adsl, param = "P", visit = 24, discontinued = "DISCONFL", quiet = TRUE)
notes <- function(data) rd$fit(CHG ~ TRT + DISC, DISC ~ TRT, data, treatment = "TRT")$notes
stopifnot(
  any(grepl("DISCONFL", notes(derived))),
  !any(grepl("changed after", notes(derived))),
  any(grepl("changed after", suppressWarnings(notes(derived[-1, ]))))
)

# Validation leaves the session as it was, and other modules are converted as ever.
state <- .Random.seed
validation <- resampled$validate()
stopifnot(validation$passed, is_ordinary(validation$table()), identical(.Random.seed, state))
stopifnot(identical(reticulate::import("json")$dumps(200), "200.0"))
cat("finished\n")
