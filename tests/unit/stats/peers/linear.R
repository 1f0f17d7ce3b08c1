# R's linear models of the asthma study, with a term for the country.
#   Rscript linear.R path/to/asthma.csv > linear.csv
people <- read.csv(commandArgs(TRUE)[1], na.strings = c("", "NA"))
people$copies <- nchar(gsub("[^G]", "", people$rs4490198))
people$male <- as.numeric(people$gender == "Males")

slope <- function(name, predictor, others) {
  fit <- lm(reformulate(c(predictor, others), "bmi"), people)
  row <- coef(summary(fit))[predictor, ]
  data.frame(
    name, rows = nobs(fit), p = row[[4]], estimate = row[[1]],
    low = confint(fit)[predictor, 1], high = confint(fit)[predictor, 2],
    r = row[[3]] / sqrt(row[[3]]^2 + fit$df.residual),
    hc2 = sqrt(sandwich::vcovHC(fit, "HC2")[predictor, predictor])
  )
}
fit <- lm(bmi ~ country + factor(copies), people)
table <- anova(fit)
write.csv(rbind(
  slope("status", "casecontrol", "country"),
  slope("age", "age", "country"),
  slope("adjusted", "copies", c("country", "age", "male", "smoke")),
  slope("one site", "copies", c("age", "male", "smoke")),
  data.frame(
    name = "genotypes", rows = nobs(fit), p = table[2, 5],
    estimate = sqrt(table[2, 2] / table[3, 2]), low = NA, high = NA, r = NA, hc2 = NA
  )
), row.names = FALSE, quote = FALSE)
