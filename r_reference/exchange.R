# How values pass between Python and R: in binary form, so that numbers keep every bit and
# text is never parsed. Each value starts with its kind. rdancova_py/r/exchange.py is the other end.

read_integers <- function(input, n) readBin(input, "integer", n, size = 4, endian = "little")

read_text <- function(input) {
  sizes <- read_integers(input, read_integers(input, 1))
  text <- vapply(sizes, function(size) rawToChar(readBin(input, "raw", max(size, 0))), "")
  Encoding(text) <- "UTF-8"
  replace(text, sizes < 0, NA)
}

read_numbers <- function(input) {
  numbers <- readBin(input, "double", read_integers(input, 1), size = 8, endian = "little")
  replace(numbers, is.na(numbers), NA)
}

read_value <- function(input) {
  members <- function() {
    names <- read_text(input)
    setNames(lapply(names, function(name) read_value(input)), names)
  }
  coded <- function(class) {
    levels <- read_text(input)
    structure(as.integer(read_numbers(input)), levels = levels, class = class)
  }
  switch(read_text(input), null = NULL, list = members(), table = list2DF(members()),
         text = read_text(input), factor = coded("factor"), ordered = coded(c("ordered", "factor")),
         double = read_numbers(input), date = .Date(read_numbers(input)),
         integer = as.integer(read_numbers(input)), logical = as.logical(read_numbers(input)))
}

write_value <- function(value, output) {
  integers <- function(x) writeBin(as.integer(x), output, size = 4, endian = "little")
  text <- function(x) {
    known <- enc2utf8(replace(x, is.na(x), ""))
    integers(c(length(x), replace(nchar(known, "bytes"), is.na(x), -1)))
    Encoding(known) <- "bytes"
    writeBin(charToRaw(paste(known, collapse = "")), output)
  }
  if (is.null(value)) {
    text("null")
  } else if (is.list(value)) {
    text("list")
    text(as.character(names(value)))
    for (member in value) write_value(member, output)
  } else if (is.character(value)) {
    text("text")
    text(value)
  } else {
    text("double")
    integers(length(value))
    writeBin(as.double(value), output, size = 8, endian = "little")
  }
}

write_reply <- function(value, path) {
  output <- file(path, "wb")
  on.exit(close(output))
  write_value(value, output)
}

# Calls the function that the file `request` names, and writes its value or its error to `reply`.
answer_request <- function(request, reply, functions) {
  input <- file(request, "rb")
  on.exit(close(input))
  use_standard_settings()
  test <- read_value(input)
  answer <- tryCatch(list(value = do.call(functions[[test$name]], test$arguments)),
                     error = function(error) list(error = conditionMessage(error)))
  write_reply(answer, reply)
}
