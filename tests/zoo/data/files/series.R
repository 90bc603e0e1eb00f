# Writes series.RData: made-up counts for three areas in a row (b, a, c), as the surveillance package stores them.
library(surveillance)
ids <- c("b", "a", "c")
square <- function(at) sp::Polygons(list(sp::Polygon(cbind(at + c(0, 0, 1, 1, 0), c(0, 1, 1, 0, 0)))), ids[at])
counts <- matrix(c(1:11, NA), 4, dimnames = list(NULL, ids))
orders <- matrix(c(0, 1, 2, 1, 0, 1, 2, 1, 0), 3, dimnames = list(ids, ids))
weekly <- sts(counts, start = c(2020, 51), population = c(0.5, 0.3, 0.2), neighbourhood = orders,
              map = sp::SpatialPolygons(lapply(3:1, square)))
monthly <- sts(counts, start = c(2020, 11), frequency = 12, population = c(5000, 3000, 2000))
dated <- sts(counts, epoch = as.Date("2021-03-01") + 0:3, frequency = 365, population = c(5000, 3000, 2000))
bare <- sts(counts)
old <- sts2disProg(monthly)
save(weekly, monthly, dated, bare, old, file = "series.RData", compress = "xz")
