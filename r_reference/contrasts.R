# Given a base or a function, C() numbered its columns until R 4.3.0, which names them by level.
# rdancova_py numbers them, so this C() gives them their numbers again. It changes no value.
C <- function(...) {
  call <- sys.call()
  call[[1]] <- quote(stats::C)
  coded <- eval.parent(call)
  coding <- attr(coded, "contrasts")
  if (length(colnames(coding)) && all(coding %in% 0:1)) {
    colnames(attr(coded, "contrasts")) <- apply(coding, 2, which.max)
  }
  coded
}
