# The peers in R. Usage: Rscript peers.R TASK ARGUMENT...; it prints seconds, and perhaps more.
# Needs the Debian packages r-cran-spatstat, r-cran-spatial and r-cran-mcmc.
arguments <- commandArgs(trailingOnly = TRUE)
number <- function(i) as.numeric(arguments[i + 1])
set.seed(1)

best <- function(work, repeats = 3) {
  min(replicate(repeats, system.time(work())[["elapsed"]]))
}
use_spatstat <- function() {
  suppressMessages(library(spatstat))
}
pines <- function() rescale(swedishpines, 10)

walk <- function(density, start, scale, steps) {
  seconds <- system.time(run <- mcmc::metrop(density, start, steps, scale = scale))[["elapsed"]]
  writeBin(as.vector(t(run$batch)), file.path(arguments[2], "draws"))
  seconds
}
table_in <- function(name) unname(as.matrix(read.table(file.path(arguments[2], name))))
in_square <- function() {
  points <- table_in("points")
  ppp(points[, 1], points[, 2])
}

tasks <- list(
  # Each call starts afresh and makes 40 n updates.
  gibbs = function() {
    n <- number(1)
    side <- sqrt(n / 71)
    spatial::ppregion(0, 9.6 * side, 0, 10 * side)
    calls <- max(round(3e6 / n^2), 1)
    work <- function() for (i in seq_len(calls)) spatial::Strauss(n, 0.15, 0.7)
    best(work, if (n > 2000) 1 else 7) / (calls * 40 * n)
  },
  # The model is R code for rmhmodel's arguments. The chain starts at its usual number of points.
  birth_death = function() {
    use_spatstat()
    window <- owin(c(0, number(1)), c(0, number(2)))
    steps <- number(4)
    model <- do.call(rmhmodel, c(eval(str2lang(arguments[6])), list(w = window)))
    control <- rmhcontrol(nrep = steps, p = 0, expand = 1, periodic = FALSE)
    start <- list(n.start = number(3))
    best(function() rmh(model, start = start, control = control, verbose = FALSE), 5) / steps
  },
  exact = function() {
    use_spatstat()
    window <- owin(c(0, number(4)), c(0, number(5)))
    calls <- number(6)
    work <- function() {
      for (i in seq_len(calls)) rStrauss(number(1), number(2), number(3), window, expand = FALSE)
    }
    best(work, if (calls > 500) 3 else 1) / calls
  },
  cauchy = function() {
    best(function() mcmc::metrop(function(x) -log1p(x * x), 0, 1e6, scale = 1)) / 1e6
  },
  # The points are in a file, in a box of two sides. The model is R code.
  huang_ogata = function() {
    use_spatstat()
    points <- table_in("points")
    data <- ppp(points[, 1], points[, 2], c(0, number(2)), c(0, number(3)))
    model <- eval(str2lang(arguments[5]))
    best(function() ppm(data, ~1, model, improve.type = "ho", verb = FALSE), 1)
  },
  vcov = function() {
    use_spatstat()
    data <- pines()
    best(function() for (i in 1:10) vcov(ppm(data, ~1, Strauss(0.7))), 5) / 10
  },
  profile = function() {
    use_spatstat()
    radii <- data.frame(r = seq(number(1), number(2), length.out = number(3)))
    best(function() profilepl(radii, Strauss, pines(), ~1, verbose = FALSE), 5)
  },
  envelope = function() {
    use_spatstat()
    fit <- ppm(pines() ~ 1, Strauss(0.7))
    best(function() envelope(fit, Lest, nsim = 99, verbose = FALSE), 1)
  },
  k = function() {
    use_spatstat()
    points <- runifpoint(1e5)
    best(function() Kest(points, rmax = 0.02, correction = "isotropic", nlarge = Inf))
  },
  ppm = function() {
    use_spatstat()
    ppm(swedishpines ~ 1, Strauss(7))
    0
  },
  clusters = function() {
    use_spatstat()
    draw <- get(arguments[2])
    calls <- number(5)
    best(function() for (i in seq_len(calls)) draw(number(2), number(3), number(4))) / calls
  },
  export = function() {
    use_spatstat()
    tables <- list(redwood = coords(redwood), bei = coords(bei))
    tables <- c(tables, lapply(bei.extra, as.matrix))
    for (name in names(tables)) {
      write.table(tables[[name]], file.path(arguments[2], name), row.names = FALSE, col.names = FALSE)
    }
    0
  },
  # Also prints the strength and the scale.
  kppm = function() {
    use_spatstat()
    formula <- if (arguments[2] == "bei") bei ~ elev + grad else redwood ~ 1
    work <- function() kppm(formula, arguments[3], data = bei.extra)
    fit <- work()
    c(best(work), fit$clustpar)
  },
  # One fit, and then that with 99 refits of its simulations.
  refits = function() {
    use_spatstat()
    trend <- if (arguments[2] == "bei") ~ elev + grad else ~1
    data <- if (arguments[2] == "bei") bei else in_square()
    fitted <- function(x) kppm(x, trend, arguments[3], data = bei.extra)
    c(best(function() fitted(data), 5), best(function() {
      lapply(simulate(fitted(data), 99, verbose = FALSE), fitted)
    }, 1))
  },
  # These two make 99 shuffles, and print the time of 999.
  markcorr = function() {
    use_spatstat()
    data <- in_square()
    marks(data) <- rgamma(npoints(data), 3, scale = 9)
    shuffled <- expression(rlabel(data))
    best(function() {
      envelope(data, markcorr, 99, correction = "isotropic", simulate = shuffled, verbose = FALSE)
    }, 1) * 10
  },
  relrisk = function() {
    use_spatstat()
    data <- in_square()
    marks(data) <- factor(seq_len(npoints(data)) %% 16 == 1)
    best(function() for (i in 1:100) max(relrisk(rlabel(data), 0.1, relative = TRUE)), 1) * 10
  },
  normal = function() {
    precision <- table_in("data")
    walk(function(x) -0.5 * sum(x * (precision %*% x)), rep(0, 10), table_in("scale"), number(2))
  },
  bounded = function() {
    density <- function(x) if (x > 0 && x < 1) log(x) + 4 * log(1 - x) else -Inf
    walk(density, 0.3, table_in("scale")[1], number(2))
  },
  logistic = function() {
    data <- table_in("data")
    y <- data[, 1]
    design <- data[, -1]
    density <- function(b) {
      eta <- design %*% b
      sum(y * eta - log1p(exp(eta))) - sum(b * b) / 50
    }
    walk(density, table_in("start")[, 1], table_in("scale"), number(2))
  }
)
cat(tasks[[arguments[1]]](), "\n")
