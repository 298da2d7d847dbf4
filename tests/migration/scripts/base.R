# Base R: vectors, constants, $ and a sample that must be drawn only once.
set.seed(11)
n <- 90
d <- data.frame(arm = gl(3, n / 3, labels = c("Placebo", "Low", "High")), base = rnorm(n, 20, 4))
d$chg <- 0.3 * d$base - as.integer(d$arm) + rnorm(n)
d$chg[c(3, 40)] <- NA
w <- runif(n, 1, 2)
cutoff <- 19
degree <- 2
dollar <- lm(d$chg ~ d$base + d$arm)
constant <- lm(chg ~ I(base - cutoff) + arm, d, weights = w)
curved <- lm(chg ~ poly(base, degree) + arm, data = d, subset = base > 15)
shuffled <- stats::lm(chg ~ base, data = d[sample(n), ])
responder <- glm(I(chg > 4) ~ arm + base, family = binomial, data = d)
table <- aov(chg ~ base + arm, d)
everything <- lm(chg ~ ., d, offset = w)
normal <- glm(d[["chg"]] ~ d[, "base"])
print(coef(shuffled))
print(summary(table))
print(constant)
print(runif(2))
