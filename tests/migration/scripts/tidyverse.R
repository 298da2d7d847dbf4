# Pipes, and a model for each group.
library(dplyr, warn.conflicts = FALSE)
cars <- as_tibble(mtcars) %>% mutate(gearbox = if_else(am == 1, "manual", "Automatic"))
piped <- cars %>%
  filter(hp < 300) %>%
  lm(mpg ~ wt + gearbox, data = .)
native <- cars |> glm(formula = vs ~ mpg, family = binomial("cloglog"))
by_gearbox <- cars %>%
  group_by(gearbox) %>%
  group_map(~ lm(mpg ~ wt, data = .x))
mapped <- purrr::map(split(cars, cars$vs), function(part) lm(qsec ~ hp, part))
slopes <- cars %>%
  group_by(am) %>%
  summarise(slope = coef(lm(mpg ~ disp))[2])
print(slopes)
