# Fit each plot on standard input (rows of plot, x, y) with ppm's defaults.
# Print log beta, log c and their standard errors. Arguments: the side of the plot, and R.
suppressMessages(library(spatstat))
given <- as.numeric(commandArgs(TRUE))
rows <- read.table(file("stdin"), col.names = c("plot", "x", "y"))
for (one in split(rows, rows$plot)) {
  fit <- ppm(ppp(one$x, one$y, window = square(given[1])) ~ 1, Strauss(given[2]))
  errors <- tryCatch(sqrt(diag(vcov(fit))), error = function(e) c(NA, NA))
  cat(coef(fit), if (length(errors) == 2) errors else c(NA, NA), "\n")
}
