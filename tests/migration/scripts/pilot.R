# The CDISC pilot, from the two files that are given as arguments.
library(dplyr, warn.conflicts = FALSE)
library(emmeans)
library(nlme)
files <- commandArgs(trailingOnly = TRUE)
subjects <- haven::read_xpt(files[1]) %>% mutate(DISC = DCDECOD != "COMPLETED")
long <- get(load(files[2])) %>%
  filter(PARAMCD == "ACTOT", ANL01FL == "Y", DTYPE == "", AVISITN > 0) %>%
  mutate(TRT = factor(TRTP), VISIT = factor(AVISITN))
ancova <- lm(CHG ~ BASE + TRT + SITEGR1, data = filter(long, AVISITN == 24))
effects <- summary(contrast(emmeans(ancova, ~TRT), "trt.vs.ctrl"))
probit <- glm(DISC ~ TRT01P + AGE, binomial("probit"), subjects)
repeated <- gls(CHG ~ BASE + TRT * VISIT, long, weights = varIdent(form = ~ 1 | VISIT),
                correlation = corSymm(form = ~ as.integer(VISIT) | USUBJID))
cat("numbers:", sprintf("%.12g", c(coef(ancova), coef(probit), coef(repeated), effects$estimate)))
