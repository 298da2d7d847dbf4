# R's own reading of a data file, for the comparison with Python's cell by cell.

# Ends the reading, which then counts as not checked.
needs_package <- function(name) {
  if (!requireNamespace(name, quietly = TRUE)) {
    stop(errorCondition("A package is missing.", package = name, class = "absent_package"))
  }
}

# `file` has the path, the kind of file, and what settles its layout. Each of `columns` comes back
# with the kind of vector that R makes of it, and with its cells as numbers, as text or as both.
read_data_file <- function(file, columns) with_standard_settings(tryCatch({
  found <- switch(file$kind, text = read_delimited(file), xlsx = read_sheet(file),
                  r = read_r_file(file), read_with_haven(file))
  places <- Filter(Negate(is.na), setNames(match(columns, names(found$table)), columns))
  list(reader = found$reader, rows = found$rows, shifted = isTRUE(found$shifted),
       filler = sum(found$filler),
       columns = lapply(places, function(at) found$describe(found$table[[at]])))
}, absent_package = function(error) list(package = error$package),
   error = function(error) list(error = conditionMessage(error))))

# Files that store each column's type ----

read_r_file <- function(file) {
  requireNamespace("haven", quietly = TRUE)
  if (file$workspace) load(file$path, table <- new.env()) else table <- readRDS(file$path)
  if (!is.null(file$member)) table <- table[[file$member]]
  list(reader = if (file$workspace) "load" else "readRDS", table = unclass(table),
       rows = .row_names_info(table, 2L), describe = function(x) typed_column(x, file$encoding))
}

read_with_haven <- function(file) {
  needs_package("haven")
  name <- c(xpt = "read_xpt", sas7bdat = "read_sas", sav = "read_sav", dta = "read_dta")[[file$kind]]
  reader <- getExportedValue("haven", name)
  is_xpt <- file$kind == "xpt"
  table <- if (is_xpt) reader(file$path) else reader(file$path, encoding = file$encoding)
  filler <- if (is_xpt) filler_rows(table, file) else 0
  table <- table[seq_len(nrow(table) - filler), ]
  describe <- function(x) {
    labelled <- if (file$labels) by_value_labels(x, file$missing)
    column <- typed_column(if (is.null(labelled)) x else labelled, if (is_xpt) file$encoding)
    formats <- attributes(x)[c("format.sas", "format.spss", "format.stata")]
    c(column, list(labelled = !is.null(labelled), format = unname(unlist(formats))))
  }
  list(reader = paste0("haven::", name), table = table, rows = nrow(table), filler = filler,
       describe = describe)
}

# haven takes the bytes that a transfer added for more rows than Python's `file$rows`. They are all
# alike, but for the first, which may start with the blanks that end the data.
filler_rows <- function(table, file) {
  extra <- nrow(table) - file$rows
  if (extra < 1) return(0)
  bytes <- readBin(file$path, "raw", file.size(file$path))
  filled <- length(bytes) - max(which(!bytes %in% as.raw(c(0, 26))))
  # A cell takes at least one byte, and a row of data may end in a few zeros of its own.
  fits <- filled >= max(8, (extra - 1) * ncol(table))
  if (fits && nrow(unique(table[-seq_len(file$rows + 1), ])) <= 1) extra else 0
}

# Codes that all have a label, as a factor in the order of the codes.
by_value_labels <- function(x, missing) {
  labels <- attr(x, "labels", exact = TRUE)
  codes <- as.vector(unclass(x))
  absent <- c(NA, if (is.numeric(codes)) as.numeric(missing) else c("", missing))
  labels <- labels[!is.na(labels) & !labels %in% absent]
  used <- codes[!is.na(codes) & !codes %in% absent]
  if (!length(used) || !all(used %in% labels)) return(NULL)
  labels <- labels[order(labels, method = "radix")]
  factor(names(labels)[match(codes, labels)], unique(names(labels)))
}

as_unicode <- function(text, encoding) {
  Encoding(text)[Encoding(text) == "bytes"] <- "unknown"
  foreign <- !is.na(text) & Encoding(text) != "latin1" & !validUTF8(text)
  if (is.null(encoding) && any(foreign)) {
    stop("a column's text is not UTF-8, so its code page must be named with encoding= (--encoding)")
  }
  if (!is.null(encoding)) {
    foreign <- foreign | Encoding(text) == "unknown"
    text[foreign] <- iconv(text[foreign], encoding, "UTF-8")
  }
  enc2utf8(text)
}

typed_column <- function(x, encoding) {
  if (inherits(x, "haven_labelled_spss")) needs_package("haven")
  if (inherits(x, "integer64")) {
    needs_package("bit64")
    return(list(kind = "number", numbers = as.double(x), text = as.character(x)))
  }
  if (inherits(x, "POSIXt")) {
    zone <- c(attr(x, "tzone"), "")[1]
    clock <- if (is.list(x)) x else as.POSIXlt(x, if (nzchar(zone)) zone else "UTC")
    seconds <- 3600 * clock$hour + 60 * clock$min + clock$sec
    return(list(kind = "date-time", numbers = as.numeric(as.Date(clock)) + seconds / 86400))
  }
  if (is.factor(x)) {
    levels <- as_unicode(levels(x), encoding)
    levels[is.na(levels)] <- "<NA>"
    return(list(kind = if (is.ordered(x)) "ordered" else "factor", text = levels[as.integer(x)],
                levels = levels))
  }
  values <- replace(as.vector(unclass(x)), as.vector(is.na(x)), NA)
  if (is.character(values)) return(list(kind = "text", text = as_unicode(values, encoding)))
  kind <- if (inherits(x, "Date")) "date" else if (inherits(x, c("difftime", "ITime"))) "duration"
  list(kind = c(kind, if (is.logical(values)) "logical", "number")[1], numbers = as.double(values))
}

# Text and sheets ----

file_text <- function(file) {
  input <- gzfile(file$path, "rb")
  on.exit(close(input))
  pieces <- list()
  while (length(piece <- readBin(input, "raw", 2^24))) pieces <- c(pieces, list(piece))
  bytes <- unlist(pieces)
  encoding <- c(file$encoding, file$detected_encoding)[1]
  if (!grepl("^UTF-(16|32)", encoding)) {
    bytes <- bytes[seq_len(max(which(bytes != 0)))]
    if (is.null(file$encoding) && validUTF8(rawToChar(bytes))) encoding <- "UTF-8"
  }
  text <- iconv(list(bytes), encoding, "UTF-8")
  if (is.na(text)) stop("it is not text in the encoding ", encoding)
  text
}

# The two steps of read.csv are taken apart, to have each cell's text as well as its value.
read_delimited <- function(file) {
  lines <- strsplit(gsub("\r\n?", "\n", file_text(file), perl = TRUE, useBytes = TRUE), "\n",
                    fixed = TRUE, useBytes = TRUE)[[1]]
  Encoding(lines) <- "UTF-8"
  lines <- gsub("^\ufeff|\u001a$", "", lines[seq_along(lines) > file$skip], perl = TRUE)
  sep <- if (file$delimiter == " ") "" else file$delimiter
  input <- textConnection(lines, encoding = "UTF-8")
  on.exit(close(input))
  widths <- na.omit(utils::count.fields(input, sep, quote = "\"", comment.char = ""))
  cells <- withCallingHandlers(
    utils::read.csv(text = lines, sep = sep, header = FALSE, col.names = seq_len(max(widths)),
                    colClasses = "character", na.strings = character(), encoding = "UTF-8"),
    warning = function(warning) stop(conditionMessage(warning))
  )
  cells <- cells[filled_rows(cells), , drop = FALSE]
  header <- unlist(cells[1, ], use.names = FALSE)
  # Rows that are longer than the header either start with a row name or end with a delimiter.
  longer <- max(widths) == widths[1] + 1
  has_row_names <- longer && !all(is_blank(cells[[ncol(cells)]]))
  if (has_row_names) header <- c("", header[-length(header)])
  describe <- function(text) {
    value <- utils::type.convert(text, c("NA", file$missing), as.is = TRUE, dec = file$decimal)
    kind <- if (is.logical(value)) "logical" else if (is.numeric(value)) "number" else "text"
    numbers <- if (kind == "text") cell_numbers(text, file$decimal) else as.double(value)
    list(kind = kind, text = text, numbers = numbers, absent = is.na(value),
         quoted = kind == "number" && is_quoted(text[!is.na(value)], lines))
  }
  list(reader = "read.csv", table = setNames(cells[-1, , drop = FALSE], column_names(header)),
       rows = nrow(cells) - 1, shifted = longer && !has_row_names, describe = describe)
}

read_sheet <- function(file) {
  needs_package("readxl")
  cells <- readxl::read_xlsx(file$path, file$member, col_names = FALSE, col_types = "list",
                             range = readxl::cell_limits(c(file$skip + 1, 1), c(NA, NA)),
                             trim_ws = FALSE, .name_repair = "minimal", progress = FALSE)
  text <- lapply(cells, vapply, sheet_text, "")
  rows <- which(filled_rows(text))
  describe <- function(column) {
    present <- column$cells[nzchar(column$text)]
    all_are <- function(test, ...) all(vapply(present, test, TRUE, ...))
    kind <- c("logical", "number", "date", "text")[
      c(all_are(is.logical), all_are(is.numeric), all_are(inherits, "POSIXct"), TRUE)][1]
    numbers <- cell_numbers(column$text, file$decimal)
    stored <- vapply(column$cells, is.numeric, TRUE)
    numbers[stored] <- unlist(column$cells[stored])
    list(kind = kind, text = column$text, numbers = numbers, absent = !nzchar(column$text))
  }
  table <- Map(function(cells, text) list(cells = cells[rows[-1]], text = text[rows[-1]]), cells, text)
  list(reader = "readxl::read_xlsx", rows = length(rows) - 1, describe = describe,
       table = setNames(table, column_names(vapply(text, `[`, "", rows[1]))))
}

sheet_text <- function(cell) {
  if (is.na(cell)) "" else if (is.numeric(cell)) sprintf("%.15g", cell) else as.character(cell)
}

stripped <- function(text) trimws(text, whitespace = "[\\h\\v]")
is_blank <- function(text) !nzchar(stripped(text))
filled_rows <- function(columns) !Reduce(`&`, lapply(columns, is_blank))

column_names <- function(header) {
  ifelse(is_blank(header), paste0("V", seq_along(header)), stripped(header))
}

is_quoted <- function(text, lines) {
  appears <- function(cell) any(grepl(paste0("\"", cell, "\""), lines, fixed = TRUE))
  all(grepl("^[0-9]+$", text)) && is.null(Find(Negate(appears), unique(text)))
}

# What R makes of each cell on its own: a number, a logical value or a date, and otherwise NA.
cell_numbers <- function(text, decimal) {
  cells <- unique(text)
  bare <- stripped(cells)
  numbers <- as.numeric(if (decimal == ",") chartr(",.", ".,", bare) else bare)
  dates <- as.Date(replace(bare, !grepl("^[0-9]{4}-[0-9]{2}-[0-9]{2}$", bare), NA), "%Y-%m-%d")
  for (other in list(as.logical(bare), dates)) numbers[!is.na(other)] <- as.numeric(other[!is.na(other)])
  numbers[match(text, cells)]
}
