# attach and with, after clearing the workspace.
rm(list = ls(all.names = TRUE))
attach(warpbreaks)
m1 = lm(breaks ~ wool * tension)
m2 = aov(log(breaks) ~ tension, subset = wool == "A")
detach(warpbreaks)
m3 <- with(ToothGrowth, lm(len ~ supp + factor(dose), weights = dose))
m3 <- with(mtcars, glm(am ~ hp, binomial))
print(m1)
