# Runs R's outbreaker2 on the files cases.csv, traced.csv, generation.csv and incubation.csv of a
# folder. Writes the draws of each case's infector to draws.csv there, and prints the CPU seconds.
# Usage: Rscript outbreaker2.R FOLDER SEED
# Or, to write out the package's own outbreak: Rscript outbreaker2.R FOLDER
suppressMessages(library(outbreaker2))
arguments <- commandArgs(trailingOnly = TRUE)
setwd(arguments[1])
if (length(arguments) == 1) {
  cases <- data.frame(day = fake_outbreak$onset, infector = fake_outbreak$ances)
  write.csv(cases, "cases.csv", row.names = FALSE)
  write.csv(fake_outbreak$ctd, "traced.csv", row.names = FALSE)
  write.csv(data.frame(chance = fake_outbreak$w), "generation.csv", row.names = FALSE)
  quit()
}
data <- outbreaker_data(
  dates = read.csv("cases.csv")$day, ctd = read.csv("traced.csv"),
  w_dens = read.csv("generation.csv")$chance, f_dens = read.csv("incubation.csv")$chance
)
# netlab takes it that every case is on the list, and that only the first came from outside.
config <- create_config(
  init_pi = 1, move_pi = FALSE, move_kappa = FALSE, find_import = FALSE,
  init_tree = "star", sample_every = 10
)
set.seed(as.integer(arguments[2]))
spent <- system.time(chain <- outbreaker(data, config))
write.csv(chain[grep("^(step|post|alpha_)", names(chain))], "draws.csv", row.names = FALSE)
cat(spent[["user.self"]] + spent[["sys.self"]], "\n")
