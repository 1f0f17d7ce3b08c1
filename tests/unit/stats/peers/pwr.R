# Rscript tests/unit/stats/peers/pwr.R > tests/unit/stats/peers/pwr.csv
# The power that R's pwr gives each design at a level. At that power, L(n) must be the level.
library(pwr)
cat("test,n,effect,alternative,share,df,groups,level,power\n")
for (n in c(40, 600)) for (level in c(0.05, 1e-5)) {
  put <- function(test, effect, fit, alternative = "two.sided", share = "", df = "", groups = "") {
    cat(test, n, effect, sub(".", "-", alternative, fixed = TRUE), share, df, groups, level,
        sprintf("%.15g\n", fit$power), sep = ",")
  }
  d <- if (n == 40) 0.75 else 0.2
  for (side in c("two.sided", "greater", "less")) {
    e <- if (side == "less") -d else d
    put("z", e, pwr.norm.test(e, n, level, alternative = side), side)
    put("t", e, pwr.t.test(n, e, level, type = "one.sample", alternative = side), side)
    put("paired-t", e, pwr.t.test(n, e, level, type = "paired", alternative = side), side)
    put("two-sample-t", 2 * e, pwr.t2n.test(0.3 * n, 0.7 * n, 2 * e, level, alternative = side),
        side, share = 0.3)
    r <- sign(e) * if (n == 40) 0.65 else 0.2
    put("correlation", r, pwr.r.test(n, r, level, alternative = side), side)
    h <- e / 2
    put("proportion", h, pwr.p.test(h, n, level, alternative = side), side)
    put("two-proportions", e, pwr.2p2n.test(e, n / 2, n / 2, level, alternative = side), side)
  }
  put("chi2", d, pwr.chisq.test(d, n, 6, level), df = 6)
  put("anova", d, pwr.anova.test(4, n / 4, d, level), groups = 4)
  put("regression", d^2, pwr.f2.test(1, n - 2, d^2, level))
}
