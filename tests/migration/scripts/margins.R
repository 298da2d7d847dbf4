# Tests and levels that are chosen when a table is shown. Each table is saved in the folder given.
library(emmeans)
count <- 0
keep <- function(table) {
  count <<- count + 1
  write.csv(as.data.frame(table), file.path(commandArgs(TRUE), paste0(count, ".csv")))
}
fit <- lm(breaks ~ wool * tension, warpbreaks)
means <- emmeans(fit, ~ tension | wool)
keep(confint(means, level = 0.8))
doses <- contrast(means, "trt.vs.ctrl")
keep(test(doses, side = "<", null = -3, adjust = "none"))
keep(summary(doses, infer = TRUE, side = "noninferiority", delta = 12, adjust = "bonf"))
keep(test(doses, adjust = "hochberg"))
keep(update(doses, side = "nonsuperiority", delta = 4, adjust = "holm"))
keep(confint(pairs(means), level = 0.9, adjust = "none"))
keep(contrast(means, list(trend = c(-1, 0, 1)), side = ">", null = -20, infer = TRUE))
emm_options(summary = list(level = 0.99, infer = c(TRUE, FALSE)))
keep(emmeans(fit, "wool"))
