# Usage: Rscript actuar.R PHASES. Prints the median CPU time of one curve, and its last value at premium 1.2.
suppressMessages(library(actuar))
n <- as.integer(commandArgs(TRUE)[1])
levels <- seq(0, 50, length.out = 1000)
curve <- function(premium) {
  ruin(claims = "Erlang", par.claims = list(shape = n, rate = n), wait = "exponential", par.wait = list(rate = 1),
       premium.rate = premium)(levels)
}
last <- curve(1.2)[1000]
# R's clock counts milliseconds, so quick curves are timed in groups.
group <- max(1, 400 %/% n^2)
times <- sapply(1:3, function(k) sum(system.time(for (j in 1:group) curve(1.2 + 1e-6 * (k * group + j)))[1:2]) / group)
cat(median(times), format(last, digits = 15), "\n")
