# A simulated trial with a model for discontinuation, and a bootstrap of both models.
simulate_trial <- function(n) {
  base <- rnorm(n, 180, 20)
  arm <- rep(0:1, n / 2)
  continued <- rbinom(n, 1, pnorm(0.8 + 0.3 * arm - 0.01 * (base - 180)))
  change <- -0.1 * base - 10 * arm + 5 * (1 - continued) + rnorm(n, 0, 20)
  list(pmat = cbind(base, arm), change = change, continued = continued)
}
estimate <- function(pmat, change, continued) {
  outcome <- lm(change ~ pmat[, 1] + pmat[, 2] + continued)
  leaving <- glm(continued ~ pmat[, 2] + offset(scale(pmat[, 1])), family = binomial("probit"))
  c(coef(outcome)[3], coef(leaving)[2])
}
set.seed(2024)
trial <- simulate_trial(120)
draws <- replicate(60, {
  rows <- sample(120, replace = TRUE)
  estimate(trial$pmat[rows, ], trial$change[rows], trial$continued[rows])
})
print(apply(draws, 1, sd))
whole <- lm(trial$change ~ trial$pmat)
print(rnorm(1))
