# Usage: Rscript actuar.R ruin PHASES, or Rscript actuar.R quantile TAIL.
# Prints the least processor time of three runs, and then the answers at premium 1.2.
suppressMessages(library(actuar))
task <- commandArgs(TRUE)[1]
size <- as.numeric(commandArgs(TRUE)[2])

ruin_curve <- function(premium) {
  ruin(claims = "Erlang", par.claims = list(shape = size, rate = size), wait = "exponential", par.wait = list(rate = 1),
       premium.rate = premium)(seq(0, 50, length.out = 1000))
}

# Panjer's recursion, which stops once the chance of a larger total is below TAIL.
total_quantile <- function(premium) {
  claims <- discretize(plnorm(x), from = 0, to = 400, step = 0.01, method = "unbiased", lev = levlnorm(x))
  total <- aggregateDist("recursive", model.freq = "poisson", model.sev = claims, lambda = 98.8 + premium,
                         x.scale = 0.01, tol = size, maxit = 1e6)
  quantile(total, 0.995)
}

work <- if (task == "ruin") ruin_curve else total_quantile
answers <- work(1.2)
# R's clock counts milliseconds, so quick curves are timed in groups.
group <- if (task == "ruin") max(1, 400 %/% size^2) else 1
times <- sapply(1:3, function(k) sum(system.time(for (j in 1:group) work(1.2 + 1e-6 * (k * group + j)))[1:2]) / group)
cat(min(times), format(answers, digits = 15), "\n")
