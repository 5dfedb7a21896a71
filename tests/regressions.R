# Logistic regressions on the designs of survey_designs.py: glm for a random sample, else svyglm.
suppressMessages(library(survey))
options(survey.lonely.psu = "adjust")
paths <- commandArgs(trailingOnly = TRUE)

regress <- function(rows) {
  name <- rows$design[1]
  formula <- y ~ factor(age) + dose
  rows$dose <- rows$h / 3 + seq_len(900) %% 7
  chosen <- rows$sex == 1 | !grepl("subgroups", name)
  if (name %in% c("plain", "subgroups")) {
    fit <- glm(formula, binomial, rows[chosen, ], epsilon = 1e-12)
  } else {
    design <- svydesign(~psu, strata = ~h, weights = ~w, data = rows, nest = TRUE)
    fit <- svyglm(formula, design[chosen, ], family = quasibinomial, epsilon = 1e-12)
  }
  data.frame(
    design = name, estimate = signif(coef(fit), 8), standard_error = signif(sqrt(diag(vcov(fit))), 8),
    degrees_of_freedom = fit$df.residual
  )
}

people <- subset(read.csv(paths[1]), !grepl("standardised|rounds", design))
results <- do.call(rbind, lapply(split(people, people$design), regress))
write.csv(results, paths[2], row.names = FALSE, quote = FALSE)
