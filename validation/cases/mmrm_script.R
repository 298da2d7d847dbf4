# Ordinary uses of the mmrm package, for validation/migration_mmrm.py.
library(mmrm); library(emmeans)
d <- fev_data
default <- mmrm(FEV1 ~ RACE + ARMCD * AVISIT + us(AVISIT | USUBJID), d)
pairs(emmeans(default, ~ ARMCD | AVISIT), reverse = TRUE)
car::Anova(default, type = "III")
kr <- mmrm(FEV1 ~ FEV1_BL + ARMCD * AVISIT + us(AVISIT | USUBJID), d, method = "Kenward-Roger")
contrast(emmeans(kr, ~ ARMCD | AVISIT, weights = "proportional"), "trt.vs.ctrl")
linear <- mmrm(FEV1 ~ ARMCD + ar1(AVISIT | USUBJID), d, method = "Kenward-Roger", vcov = "Kenward-Roger-Linear")
grouped <- mmrm(FEV1 ~ ARMCD + AVISIT + csh(AVISIT | ARMCD / USUBJID), d, reml = FALSE)
weighted <- mmrm(FEV1 ~ ARMCD + toep(AVISIT | USUBJID), d, weights = d$WEIGHT)
sandwich <- mmrm(FEV1 ~ ARMCD, d, covariance = cov_struct("ad", "AVISIT", "USUBJID"), vcov = "Empirical")
spatial <- mmrm(FEV1 ~ ARMCD + sp_exp(VISITN | USUBJID), d)
shuffled <- d[rev(seq_len(nrow(d))), ]
doubled <- mmrm(FEV1 ~ ARMCD + cs(AVISIT | USUBJID), shuffled, weights = 2 * shuffled$WEIGHT)
