# Awkward data frames, saved in every format, with what R reads back from each file.
suppressMessages({library(haven); library(tibble)})

gaps <- function(x) { x[sample(length(x), length(x) %/% 5)] <- NA; x }
words <- c("Placebo", "5 \u00b5g", "caf\u00e9", "\u4e2d\u6587", "a,b", "say \"no\"", "it's", "a\\n?")
days <- function(n) as.Date("1955-03-01") + sample(30000, n, TRUE)
moments <- function(n, zone) .POSIXct(round(runif(n, -1e9, 2e9)), zone)

# What every format can hold.
plain <- list(
  real = function(n) gaps(rnorm(n) * 10^sample(-8:8, n, TRUE)),
  integer = function(n) gaps(sample(-99:99, n, TRUE)),
  compact = function(n) (n + 2L):3L,
  text = function(n) gaps(sample(words, n, TRUE)),
  date = function(n) gaps(days(n))
)
# What SAS, SPSS and Stata can hold too.
typed <- list(
  utc = function(n) gaps(moments(n, "UTC")),
  labelled = function(n) structure(gaps(runif(n)), label = "Dose (\u00b5g)"),
  logical = function(n) gaps(runif(n) > 0.5),
  factor = function(n) gaps(factor(sample(words, n, TRUE), sample(words))),
  clock = function(n) gaps(hms::hms(sample(86399, n, TRUE))),
  longtime = function(n) gaps(hms::hms(sample(3e5, n, TRUE)))
)
spss <- list(
  declared = function(n) labelled_spss(
    gaps(sample(c(1.5, 2, 999, -8, -9), n, TRUE)), na_values = 999, na_range = c(-9, -8))
)
only_r <- list(
  extreme = function(n) sample(c(Inf, -Inf, NaN, NA, 5e-300, 1e300), n, TRUE),
  compactreal = function(n) as.numeric(seq_len(n)),
  deferred = function(n) as.character(sample(c(NA, NaN, 1e5, 1 / 3, 1e-5, 7, -Inf), n, TRUE)),
  deferredint = function(n) as.character(gaps(sample(c(100000L, -3L), n, TRUE))),
  deferredseq = function(n) as.character(seq_len(n)),
  wrapped = function(n) sort(runif(n)),
  latin = function(n) iconv(gaps(sample(words[1:3], n, TRUE)), "UTF-8", "latin1"),
  lines = function(n) sample(c("a\nb", "c\td", "e\r\nf", "NA", "."), n, TRUE),
  ordered = function(n) gaps(ordered(sample(3, n, TRUE), 4:1)),
  nalevel = function(n) addNA(gaps(factor(sample(words, n, TRUE)))),
  zoned = function(n) gaps(moments(n, sample(c("America/New_York", "Asia/Kolkata"), 1))),
  parts = function(n) as.POSIXlt(gaps(moments(n, "Europe/Paris"))),
  span = function(n) as.difftime(
    gaps(sample(400, n, TRUE) / 4), units = sample(c("secs", "mins", "hours", "days", "weeks"), 1)),
  idate = function(n) data.table::as.IDate(gaps(days(n))),
  itime = function(n) data.table::as.ITime(sample(86399, n, TRUE)),
  big = function(n) gaps(bit64::as.integer64(sample(1e6, n, TRUE)) * 1000000L),
  scaled = function(n) scale(rnorm(n)),
  asis = function(n) I(sample(words, n, TRUE)),
  coded = function(n) labelled(sample(c(1, 2, tagged_na("a")), n, TRUE), c(No = 1, Yes = 2)),
  declaredtext = function(n) labelled_spss(
    sample(c("a", "m", "x", "UNK"), n, TRUE), na_values = "UNK", na_range = c("l", "n")),
  unusablematrix = function(n) matrix(runif(2 * n), n),
  unusablelist = function(n) lapply(seq_len(n), function(i) list(i, "a", sum)[[i %% 3 + 1]]),
  unusableframe = function(n) data.frame(a = seq_len(n), b = "x"),
  unusablecomplex = function(n) complex(real = seq_len(n), imaginary = 1),
  unusableraw = function(n) as.raw(seq_len(n) %% 256),
  unusablebits = function(n) bit::as.bit(runif(n) > 0.5)
)

draw <- function(kinds) {
  n <- sample(c(2, 9, 130), 1)
  columns <- c(list(id = seq_len(n)), lapply(sample(kinds), function(make) make(n)))
  structure(columns, class = "data.frame", row.names = c(NA, -n))
}
dressed <- function(d) switch(sample(4, 1),
  d,
  new_tibble(d, nrow = nrow(d)),
  `row.names<-`(d, paste0("r", seq_len(nrow(d)))),
  structure(d, class = c("data.table", "data.frame"),
            .internal.selfref = attr(data.table::data.table(a = 1), ".internal.selfref"))
)

describe <- function(x) {
  about <- list(label = attr(x, "label", exact = TRUE))
  absent <- as.vector(is.na(x))
  if (is.labelled(x) && !is.null(attr(x, "format.spss")) && length(attr(x, "labels")) ||
      is.labelled(x) && !is.null(attr(x, "format.stata"))) x <- as_factor(x)
  if (is.factor(x)) {
    about$levels <- I(ifelse(is.na(levels(x)), "<NA>", levels(x)))
    about$type <- if (is.ordered(x)) "ordered" else "factor"
    values <- about$levels[as.integer(x)]
  } else if (inherits(x, "POSIXt")) {
    about$type <- "time"
    values <- format(x, "%Y-%m-%d %H:%M:%S")
  } else if (is.character(x)) {
    about$type <- "text"
    values <- enc2utf8(as.vector(unclass(x)))
    absent <- absent | values %in% ""
  } else {
    about$type <- if (inherits(x, "Date")) "date" else if (is.logical(x)) "logical" else "number"
    values <- sprintf("%.17g", if (bit64::is.integer64(x)) as.numeric(x) else as.numeric(unclass(x)))
  }
  values[absent] <- NA
  c(Filter(Negate(is.null), about), list(values = I(as.character(values))))
}

write_cases <- function(folder, seed) {
  set.seed(seed)
  cases <- list()
  case <- function(name, d, write, read) {
    write(d, path <- file.path(folder, name))
    back <- as.list(read(path))
    usable <- !startsWith(names(back), "unusable")
    cases[[name]] <<- list(names = names(back), columns = lapply(back[usable], describe))
  }
  model <- glm(am ~ wt, binomial, mtcars)
  compiled <- compiler::cmpfun(function(x, ...) for (i in x) if (i) print(list(i, ...)))
  others <- list(new.env(), quote(a + b), sum, y ~ x, asNamespace("stats"), getClass("numeric"))
  for (version in 2:3) for (form in c("none", "gzip", "bzip2", "xz", "ascii")) {
    ascii <- form == "ascii"
    compress <- if (form %in% c("none", "ascii")) FALSE else form
    case(sprintf("%s%d.rds", form, version), dressed(draw(c(plain, typed, spss, only_r))),
         function(d, path) saveRDS(d, path, ascii, version, compress), readRDS)
    case(sprintf("%s%d.rda", form, version), dressed(draw(c(plain, typed, spss, only_r))),
         function(d, path) save(model, compiled, d, others, file = path, ascii = ascii,
                                version = version, compress = compress),
         function(path) { load(path); d })
  }
  case("a.xpt", draw(c(plain, typed)), write_xpt, read_xpt)
  case("a.sav", draw(c(plain, typed, spss)), write_sav, read_sav)
  case("a.zsav", draw(c(plain, typed, spss)), function(d, p) write_sav(d, p, "zsav"), read_sav)
  case("a.dta", draw(c(plain, typed)), write_dta, read_dta)
  # read.csv leaves a date as text, which is the one difference that is meant.
  dated <- function(d) transform(d, date = as.Date(date))
  flat <- c(plain, typed[c("logical", "factor")])
  case("a.csv", draw(flat), function(d, p) write.csv(d, p, row.names = FALSE, fileEncoding = "UTF-8"),
       function(p) dated(read.csv(p, encoding = "UTF-8")))
  case("b.csv", draw(flat), function(d, p) write.csv2(d, p, na = "", fileEncoding = "UTF-8"),
       function(p) dated(read.csv2(p, row.names = 1, encoding = "UTF-8")))
  jsonlite::write_json(cases, file.path(folder, "cases.json"), auto_unbox = TRUE, na = "null")
}

arguments <- commandArgs(TRUE)
write_cases(arguments[1], as.integer(arguments[2]))
