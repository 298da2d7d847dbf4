# R's factory settings, and one sort order for text on every machine.
use_standard_settings <- function() {
  for (part in c("LC_CTYPE", "LC_COLLATE")) for (locale in c("C.UTF-8", "en_US.UTF-8")) {
    if (nzchar(suppressWarnings(Sys.setlocale(part, locale)))) break
  }
  if (capabilities("ICU")) icuSetCollate(locale = "root")
  RNGkind("Mersenne-Twister", "Inversion", "Rejection")
  options(contrasts = c("contr.treatment", "contr.poly"), na.action = "na.omit", scipen = 0,
          OutDec = ".", digits = 7)
}
