# Estimates, standard errors and degrees of freedom for the designs of survey_designs.py.
suppressMessages(library(survey))
options(survey.lonely.psu = "adjust")
paths <- commandArgs(trailingOnly = TRUE)

# Each group's rate, or its verified prevalence, as a function of totals; and their contrasts.
analyse <- function(rows) {
  name <- rows$design[1]
  rows$group <- paste0("g", rows$round, rows$sex)
  design <- svydesign(~psu, strata = ~interaction(h, round), weights = ~w, data = rows, nest = TRUE)
  standardised <- grepl("standardised", name)
  if (standardised) {
    cells <- unique(rows[c("group", "age", "population")])
    names(cells)[3] <- "Freq"
    design <- postStratify(design, ~group + age, cells)
  }
  columns <- list()
  groups <- sort(unique(rows$group))
  for (g in groups) {
    own <- rows$group == g
    seen <- own & !is.na(rows$truth)
    case <- seen & rows$truth %in% 1
    y <- rows$y
    parts <- list(n = own, y = own * y, a = case * y, b = seen * y, c = case * (1 - y), d = seen * (1 - y))
    columns[paste0(names(parts), g)] <- lapply(parts, as.numeric)
  }
  totals <- svytotal(as.matrix(as.data.frame(columns)), design)
  formulas <- c(rate = "(yG / nG)", verified = "(yG / nG * aG / bG + (1 - yG / nG) * cG / dG)")
  found <- NULL
  add <- function(kind, question, group, text, members) {
    value <- svycontrast(totals, str2lang(text))
    found <<- rbind(found, data.frame(
      design = name, kind, question, round = substr(group, 2, 2), sex = substr(group, 3, 3),
      estimate = signif(coef(value)[[1]], 8), standard_error = signif(SE(value)[[1]], 8),
      degrees_of_freedom = degf(design[rows$group %in% members, ])
    ))
  }
  for (kind in if (standardised) "rate" else names(formulas)) {
    of <- function(g) gsub("G", g, formulas[[kind]])
    for (g in groups) {
      add(kind, "prevalence", g, of(g), g)
      # Groups are compared by sex, or else by round.
      other <- if (grepl("subgroups", name)) paste0(substr(g, 1, 2), 0) else "g00"
      if (other != g) {
        add(kind, "difference", g, paste(of(g), "-", of(other)), c(g, other))
        add(kind, "ratio", g, paste(of(g), "/", of(other)), c(g, other))
      }
    }
  }
  found
}

people <- read.csv(paths[1])
results <- do.call(rbind, lapply(split(people, people$design), analyse))
write.csv(results, paths[2], row.names = FALSE, quote = FALSE)
