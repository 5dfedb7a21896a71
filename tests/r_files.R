# Writes the R files in tests/data. Run it in that folder.
sera <- data.frame(
  site = factor(c("Liège", "Gent", "Gent", NA, "Liège", "Gent"), c("Liège", "Gent", "unused")),
  age = c(4L, 31L, NA, 67L, 18L, 52L),
  titre = c(0.5, 160, 320, NA, 20, 80),
  positive = c(FALSE, TRUE, TRUE, NA, FALSE, TRUE),
  note = c("a", NA, "NA", "", "b", "c"),
  day = as.Date("2020-04-28") + c(0:4, NA),
  seen = as.POSIXct("2020-04-30 23:30", tz = "America/New_York") + 3600 * (0:5)
)
sera$sex <- structure(
  c(1, 2, 2, 9, 1, 1),
  labels = c(female = 1, male = 2, refused = 9), na_values = 9,
  class = c("haven_labelled_spss", "haven_labelled", "vctrs_vctr", "double")
)
class(sera) <- c("tbl_df", "tbl", "data.frame")
saveRDS(sera, "sera.rds")
later <- data.frame(positive = c(TRUE, FALSE, FALSE), row.names = c("x", "y", "z"))
census <- data.frame(site = c("Liège", "Gent"), people = c(100, 300))
threshold <- 100
save(sera, later, census, threshold, file = "sera.RData", compress = "xz")
saveRDS(table(sera$site), "no_frame.rds")
