# One trial of the paper's simulation study, and its four analyses, in the order of their draws.
paper_trial <- function(size, retrieval, gamma, effect, shift) {
  BASE <- rnorm(size, 180, 20)
  TRT <- rep(1:0, each = size / 2)
  DISC <- as.numeric(-0.75 + scale(BASE) + gamma * TRT + rnorm(size) >= 0)
  lost <- which(DISC == 1)[runif(sum(DISC)) <= 1 - retrieval]
  CHG <- replace(effect * TRT + shift * DISC + rnorm(size, 0, 20), lost, NA)
  data.frame(BASE, TRT, DISC, CHG)
}

paper_analyses <- function(trial, n_resamples = 1000, n_imputations = 1000) {
  test <- list(level = 0.95, null = 0, alternative = "two-sided")
  fit <- fit_joint(CHG ~ BASE + TRT + DISC, DISC ~ TRT + offset(scale(BASE)), trial, "TRT")
  joint <- joint_results(fit, test, bootstrap_joint(fit, n_resamples))$effects[4, ]
  imputed <- lapply(c("return_to_baseline", "washout", "retrieved_dropout"), function(method) {
    imputation_results(CHG ~ BASE + TRT, CHG ~ BASE, DISC ~ BASE, trial, "TRT", NULL, "BASE",
                       "change", method, "paper", n_imputations, "normal", test = test)$effects[names(joint)]
  })
  do.call(rbind, c(list(joint), imputed))
}
