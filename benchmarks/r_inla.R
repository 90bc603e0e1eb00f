# Fit one disease-mapping model with R-INLA, the peer that the benchmarks compare against.
#
#   Rscript r_inla.R COUNTS.csv EDGES.csv MODEL INTERACTION OUT_DIR
#
# COUNTS has area, [time,] observed and expected; EDGES has area and neighbour, and must give each
# area one. MODEL is icar or bym2, and a time column adds an RW1; INTERACTION is none, I, II, III
# or IV. In our terms that is priors="flat", scale=False, components="tied".
# Or MODEL is climate or yearly: a negative binomial for monthly dengue, with a season for each
# meso_code, a walk over the years, and either a BYM2 with pdsi and tmin, or a BYM2 for each year.
# Writes OUT_DIR/risks.csv (log-risks, in the order of COUNTS) and OUT_DIR/fit.json.

suppressPackageStartupMessages(library(INLA))

# A uniform density on the sd, written on R-INLA's scale, the log-precision.
flat_sd <- list(prec = list(prior = "expression: logdens = -log_precision / 2; return(logdens);"))
uniform_mixing <- list(phi = list(prior = "logitbeta", param = c(1, 1)))

spatial_terms <- list(
  icar = quote(f(place, model = "besag", graph = adjacency, scale.model = FALSE, hyper = flat_sd)),
  bym2 = quote(f(
    place, model = "bym2", graph = adjacency, constr = TRUE, scale.model = TRUE,
    hyper = c(flat_sd, uniform_mixing)
  ))
)
temporal_term <- quote(f(period, model = "rw1", scale.model = FALSE, hyper = flat_sd))
kronecker_term <- quote(f(
  cell, model = "generic0", Cmatrix = product$structure, rankdef = nrow(product$sums$A),
  constr = FALSE, extraconstr = product$sums, hyper = flat_sd
))
interaction_terms <- list(
  none = NULL,
  I = quote(f(cell, model = "iid", constr = TRUE, hyper = flat_sd)),
  II = kronecker_term,
  III = kronecker_term,
  IV = kronecker_term
)
products <- list(
  II = function(map, walk) combine(independent(map), intrinsic(walk)),
  III = function(map, walk) combine(intrinsic(map), independent(walk)),
  IV = function(map, walk) combine(intrinsic(map), intrinsic(walk))
)

vague <- list(prec = list(prior = "loggamma", param = c(0.01, 0.01)))
penalised <- list(
  prec = list(prior = "pc.prec", param = c(1.613, 0.01)), phi = list(prior = "pc", param = c(0.5, 2 / 3))
)
calendar_terms <- c(
  quote(f(month, model = "rw1", cyclic = TRUE, replicate = as.integer(factor(meso_code)), hyper = vague)),
  quote(f(year, model = "rw1", hyper = vague))
)
dengue_terms <- list(
  climate = c(quote(pdsi), quote(tmin), quote(f(place, model = "bym2", graph = adjacency, hyper = penalised))),
  yearly = quote(f(place, model = "bym2", graph = adjacency, replicate = as.integer(factor(year)), hyper = penalised))
)

# `sums` has a row for each sum that is zero.
independent <- function(graph) {
  list(structure = Diagonal(nrow(graph)), size = nrow(graph), sums = matrix(0, 0, nrow(graph)))
}

intrinsic <- function(graph) {
  piece <- pieces(graph)
  sums <- outer(unique(piece), piece, "==") * 1
  list(structure = Diagonal(x = rowSums(graph)) - graph, size = nrow(graph), sums = sums)
}

chain <- function(size) bandSparse(size, k = c(-1, 1)) * 1

# Areas vary fastest. In Type IV the last period's sums follow from the others, so they are left out.
combine <- function(in_space, in_time) {
  sums <- rbind(kronecker(in_time$sums, diag(in_space$size)), kronecker(diag(in_time$size), in_space$sums))
  needed <- nrow(sums) - nrow(in_space$sums) * nrow(in_time$sums)
  list(
    structure = kronecker(in_time$structure, in_space$structure),
    sums = list(A = sums[seq_len(needed), , drop = FALSE], e = numeric(needed))
  )
}

read_adjacency <- function(path, areas) {
  edges <- read.csv(path, colClasses = "character", na.strings = character())
  from <- match(edges$area, areas)
  to <- match(edges$neighbour, areas)
  if (anyNA(c(from, to))) stop("EDGES names an area that is not in COUNTS", call. = FALSE)
  graph <- sparseMatrix(c(from, to), c(to, from), dims = rep(length(areas), 2)) * 1
  if (any(rowSums(graph) == 0)) stop("EDGES must give each area a neighbour", call. = FALSE)
  graph
}

# Each node's connected piece, named by its first node.
pieces <- function(graph) {
  piece <- rep(NA, nrow(graph))
  while (anyNA(piece)) {
    first <- which(is.na(piece))[1]
    reached <- seq_along(piece) == first
    while (sum(grown <- reached | as.vector(graph %*% reached) > 0) > sum(reached)) reached <- grown
    piece[reached] <- first
  }
  piece
}

pick <- function(table, name) {
  if (!name %in% names(table)) stop(name, " is not one of ", toString(names(table)), call. = FALSE)
  table[[name]]
}

arguments <- commandArgs(trailingOnly = TRUE)
if (length(arguments) != 5) {
  stop("usage: Rscript r_inla.R COUNTS.csv EDGES.csv MODEL INTERACTION OUT_DIR", call. = FALSE)
}
counts <- read.csv(arguments[1], colClasses = c(area = "character"), na.strings = "")
has_time <- "time" %in% names(counts)
if (!has_time && arguments[4] != "none") stop("an interaction needs a time column", call. = FALSE)
is_dengue <- arguments[3] %in% names(dengue_terms)
if (has_time && !is_dengue && (!is.numeric(counts$time) || length(unique(diff(sort(unique(counts$time))))) != 1)) {
  stop("time must be evenly spaced numbers, at least two", call. = FALSE)
}

areas <- unique(counts$area)
n_areas <- length(areas)
adjacency <- read_adjacency(arguments[2], areas)
counts$place <- match(counts$area, areas)
counts$period <- if (has_time) as.integer(factor(counts$time)) else 1L
n_periods <- max(counts$period)
counts$cell <- counts$place + n_areas * (counts$period - 1L)
if (nrow(counts) != n_areas * n_periods || anyDuplicated(counts$cell)) {
  stop("COUNTS must have one row for each area and period", call. = FALSE)
}

if (arguments[4] %in% names(products)) {
  product <- products[[arguments[4]]](adjacency, chain(n_periods))
}
effects <- c(
  pick(c(spatial_terms, dengue_terms), arguments[3]),
  if (is_dengue) calendar_terms else if (has_time) temporal_term,
  pick(interaction_terms, arguments[4])
)
model <- as.formula(call("~", quote(observed), Reduce(function(a, b) call("+", a, b), effects)))

seconds <- system.time(fit <- inla(
  model, family = if (is_dengue) "nbinomial" else "poisson", data = counts, E = expected, num.threads = 2,
  control.fixed = list(prec.intercept = 0),
  control.predictor = list(compute = TRUE, link = 1),
  control.compute = list(dic = TRUE, waic = TRUE, cpo = TRUE)
))[["elapsed"]]

risks <- counts[c("area", if (has_time) "time")]
risks$log_mean <- fit$summary.linear.predictor$mean
risks$log_sd <- fit$summary.linear.predictor$sd
dir.create(arguments[5], showWarnings = FALSE, recursive = TRUE)
write.csv(risks, file.path(arguments[5], "risks.csv"), row.names = FALSE)
writeLines(
  sprintf(
    '{"seconds": %.3f, "dic": %.3f, "waic": %.3f, "version": "%s"}',
    seconds, fit$dic$dic, fit$waic$waic, inla.version("version")
  ),
  file.path(arguments[5], "fit.json")
)
