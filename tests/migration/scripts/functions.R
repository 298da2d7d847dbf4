# Helper functions, do.call, update, a second file and a main function.
source("library.R")
main <- function() {
  first <- ancova("len", ToothGrowth)
  called <- do.call(lm, list(len ~ dose, data = ToothGrowth))
  by_name <- do.call("glm", list(am ~ wt, binomial("probit"), mtcars))
  small <- lm(mpg ~ wt, mtcars)
  large <- update(small, . ~ . + hp)
  print(anova(small, large))
  for (y in c("mpg", "qsec")) print(coef(lm(as.formula(paste(y, "~ wt")), mtcars)))
}
if (sys.nframe() == 0) main()
logged <- ancova("log(len)", ToothGrowth)
square <- function(x) x^2
own <- lm(mpg ~ square(wt) + splines::ns(hp, 2), mtcars)
