# Writes objects.RData: four areas in a row (d, b, a, c), in the forms that R's spatial packages use.
ids <- c("d", "b", "a", "c")
counts <- data.frame(
  area = factor(rep(ids, 2)), time = rep(as.Date(c("2020-01-01", "2020-02-01")), each = 4),
  observed = c(1:7, NA), expected = 2.5, name = "Cádiz"
)
W <- 1 * (abs(outer(1:4, 1:4, "-")) == 1)
named <- W
dimnames(named) <- list(ids, ids)
structure_matrix <- diag(rowSums(W)) - W
sparse <- Matrix::Matrix(named, sparse = TRUE)
lists <- list(2L, c(1L, 3L), c(2L, 4L), 3L)
nb <- structure(lists, class = "nb", region.id = ids)
listw <- structure(list(style = "W", neighbours = nb, weights = list(1, c(.5, .5), c(.5, .5), 1)), class = c("listw", "nb"))
graph <- structure(list(n = 4L, nnbs = lengths(lists), nbs = lists), class = "inla.graph")
bugs <- list(num = lengths(lists), adj = unlist(lists))
edges <- data.frame(from = ids[1:3], to = ids[2:4])
square <- function(x, side = 1, y = 0) cbind(x + side * c(0, 1, 1, 0, 0), y + side * c(0, 0, 1, 1, 0))
polygon <- function(...) structure(list(...), class = c("XY", "POLYGON", "sfg"))
geometry <- structure(
  list(polygon(square(0), square(0.25, 0.5, 0.25)), polygon(square(1)), polygon(square(2)), polygon(square(3))),
  class = c("sfc_POLYGON", "sfc"), crs = structure(list(input = "EPSG:27700", wkt = NA_character_), class = "crs")
)
shapes <- structure(list(id = ids, geometry = geometry), row.names = 1:4, class = c("sf", "data.frame"), sf_column = "geometry")
save(counts, W, named, structure_matrix, sparse, nb, listw, graph, bugs, edges, shapes, file = "objects.RData")
