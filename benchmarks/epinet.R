# Times R's epinet on a line list, with the priors of the Bernoulli benchmark.
# Usage: Rscript epinet.R CASES.csv POPULATION ITERATIONS exact|hidden DRAWS.csv
# Prints the CPU seconds, and writes every draw of the six parameters.
suppressMessages(library(epinet))
arguments <- commandArgs(trailingOnly = TRUE)
cases <- read.csv(arguments[1])
size <- as.integer(arguments[2])
epidemic <- matrix(NA_real_, size, 5)
epidemic[, 1] <- seq_len(size)
epidemic[seq_len(nrow(cases)), 3:5] <- as.matrix(cases[c("exposed", "infectious", "removed")])
if (arguments[4] == "hidden") epidemic[, 3] <- NA
priors <- priorcontrol(
  bprior = c(0.1, 8), keprior = c(1, 20), teprior = c(0.05, 1), kiprior = c(1, 12),
  tiprior = c(0.05, 1), etaprior = c(-2, 3), priordists = "uniform"
)
control <- MCMCcontrol(nsamp = as.integer(arguments[3]), thinning = 1, seed = 1, etapropsd = 0.1)
dyads <- BuildX(matrix(seq_len(size), nrow = size))
spent <- system.time(fit <- epinet(~1, epidemic, dyads, control, priors, verbose = FALSE))
draws <- data.frame(
  beta = fit$beta, latent_shape = fit$ke, latent_scale = fit$thetae,
  infectious_shape = fit$ki, infectious_scale = fit$thetai, gamma = as.vector(fit$eta) / 2
)
write.csv(draws, arguments[5], row.names = FALSE)
cat(spent[["user.self"]] + spent[["sys.self"]], "\n")
