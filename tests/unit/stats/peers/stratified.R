# R's figures for test_stratified_peers.py. From this folder:
#   Rscript stratified.R FOLDER_WITH_ASTHMA_AND_FLCHAIN > stratified.csv
library(survival)
folder <- commandArgs(TRUE)[1]
asthma <- read.csv(file.path(folder, "asthma.csv"), na.strings = c("", "NA"))
flchain <- read.csv(file.path(folder, "flchain.csv"))
line <- function(case, name, p, estimate = NA, error = NA)
  cat(sprintf("%s,%s,%.10g,%.10g,%.10g\n", case, name, p, estimate, error))
tight <- glm.control(epsilon = 1e-12, maxit = 100)
cat("case,name,p,estimate,error\n")

mixed <- asthma[ave(asthma$casecontrol, asthma$country, FUN = var) > 0, ]
for (name in names(asthma)[7:18]) {
  allele <- max(unlist(strsplit(na.omit(asthma[[name]]), "")))
  mixed$g <- nchar(gsub(paste0("[^", allele, "]"), "", mixed[[name]]))
  plain <- coef(summary(glm(casecontrol ~ g + country, binomial, mixed, control = tight)))["g", ]
  # The score test of the conditional likelihood is Mantel's trend test.
  score <- clogit(casecontrol ~ g + strata(country), mixed, iter.max = 0)$score
  line("trend", name, pchisq(score, 1, lower.tail = FALSE), plain[1], plain[2])
  fit <- glm(casecontrol ~ g + age + bmi + smoke + country, binomial, mixed, control = tight)
  adjusted <- coef(summary(fit))["g", ]
  line("adjusted", name, adjusted[4], adjusted[1], adjusted[2])
  line("table", name, mantelhaen.test(table(mixed$g, mixed$casecontrol, mixed$country))$p.value)
}
for (name in c("smoke", "gender")) {
  tables <- table(mixed[[name]], mixed$casecontrol, mixed$country)
  # Least squares with a term for each site has Mantel and Haenszel's weights.
  difference <- coef(lm(mixed$casecontrol ~ factor(mixed[[name]]) + mixed$country))[2]
  line("proportions", name, mantelhaen.test(tables, correct = FALSE)$p.value, difference)
}

flchain$male <- as.numeric(flchain$sex == "M")
flchain$block <- (seq_len(nrow(flchain)) - 1) %% 1312
for (site in c("sample.yr", "block")) {
  flchain$site <- flchain[[site]]
  rows <- flchain[ave(flchain$age, flchain$site, FUN = length) >= 5, ]
  for (name in c("male", "mgus")) {
    rows$x <- rows[[name]]
    chisq <- survdiff(Surv(futime, death) ~ x + strata(site), rows)$chisq
    fit <- coef(summary(coxph(Surv(futime, death) ~ x + strata(site), rows, ties = "exact")))
    line(paste("logrank by", site), name, pchisq(chisq, 1, lower.tail = FALSE), fit[1], fit[3])
  }
}
fit <- coef(summary(clogit(death ~ male + kappa + lambda + strata(block), rows)))["male", ]
line("conditional", "male", fit[5], fit[1], fit[3])
