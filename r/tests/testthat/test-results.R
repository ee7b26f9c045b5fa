fit <- quick(TwoFlank(), small_survey())

test_that("tables are data frames, and the summary is of the draws", {
  table <- summary(fit)
  expect_identical(class(table), "data.frame")
  expect_equal(table$mean, unname(colMeans(as.data.frame(fit)[table$parameter])))
  expect_lt(summary(fit, level = 0.5)$upper[1], table$upper[1])
  expect_named(fit$matches(), c("left", "right", "probability"))
  expect_identical(dim(fit$data$telemetry), c(0L, 4L))
  expect_true("Stations" %in% summary(fit$data)$fact)
  expect_output(print(fit), "2 chains of 60 draws, seed 7")
  expect_output(print(TwoFlank), "lambda_single = ~1")
  expect_identical(.DollarNames(fit, "^mat"), "matches")
})

test_that("predict takes a data frame, and agrees with R's own splines", {
  survey <- small_survey()
  curved <- quick(TwoFlank(lambda_single = ~ ns(x, 2)), survey)
  new <- data.frame(x = c(0.5, 7))
  basis <- predict(splines::ns(survey$stations$x, 2), new$x)
  slopes <- as.matrix(curved$draws[grep("^lambda_single", names(curved$draws))])
  found <- predict(curved, "lambda_single", new)
  expect_equal(found$mean, unname(colMeans(exp(slopes %*% t(cbind(1, basis))))))
  expect_identical(found$extrapolated, c(FALSE, TRUE))
  expect_true("upper" %in% names(curved$density_map(kind = "expected")))
})

test_that("coda gets each chain", {
  chains <- as.mcmc.list(fit)
  draws <- fit$draws
  expect_identical(coda::varnames(chains), summary(fit)$parameter)
  expect_identical(as.vector(chains[[2]][, "sigma"]), draws$sigma[draws$chain == max(draws$chain)])
})

test_that("a plot fills R's device, and leaves its settings alone", {
  grDevices::png(path <- withr::local_tempfile(fileext = ".png"))
  margins <- par("mar")
  figure <- plot(fit, "posterior", parameters = "N")
  expect_identical(par("mar"), margins)
  grDevices::dev.off()
  expect_gt(mean(png::readPNG(path)[, , 1] < 0.9), 0.05)
  expect_s3_class(figure, "partialid_figure")
})

test_that("a fit outlives the session, and other objects say that they do not", {
  again <- function(x) unserialize(serialize(x, NULL))
  expect_identical(again(fit)$matches(), fit$matches())
  expect_identical(load_fit(fit$save(withr::local_tempfile(fileext = ".pid")))$draws, fit$draws)
  expect_error(print(again(fit$data)), "another R session", class = "partialid_error")
})

test_that("aic takes models with their data, or fits", {
  data <- Closed()$simulate(6, N = 50, p = 0.3, seed = 1)$data
  ranking <- quietly(aic(list(constant = Closed(), response = Closed(p = ~c)), data, seed = 1))
  table <- ranking$table
  expect_identical(table$parameters[order(table$model)], c(2L, 3L))
  expect_equal(table$aic, 2 * table$parameters - 2 * table$log_likelihood)
  expect_identical(quietly(aic(ranking$fits))$table, table)
  expect_true("N" %in% summary(ranking)$parameter)
})

test_that("a study runs on other processes", {
  scenario <- Scenario(Closed(), 5, N = 40, p = 0.3)
  done <- quietly(study(list(small = scenario), replicates = 2, draws = 50, workers = 2, seed = 1))
  expect_identical(done$fits$status, c("ok", "ok"))
  expect_identical(summary(done, "N")$scenario, "small")
})

test_that("those processes run the same Python", {
  with(partialid:::bridge()$own_library_first(), {
    child <- reticulate::import("subprocess")$check_output(
      c(reticulate::py_exe(), "-c", "import sys; print(sys.version, end='')"),
      text = TRUE
    )
  })
  expect_identical(child, reticulate::import("sys")$version)
})

test_that("ghosts and effects of individuals are simulated and fitted", {
  model <- SCR(lambda0 = ~ (1 | individual), ghosts = TRUE)
  made <- model$simulate(
    station_grid(3, 3, occasions = 5),
    N = 25, lambda0 = 0.5, sigma = 0.6, ghost_share = 0.2, sd = c(individual = 0.5), seed = 1
  )
  fit <- quick(model, made$data)
  expect_named(fit$ghosts(), c("individual", "probability"))
  expect_true(all(c("sd[individual]", "n_ghosts") %in% fit$summary()$parameter))
})

test_that("years have a trend, and sites a total", {
  grid <- station_grid(4, 4, occasions = 6)
  design <- Survey$of_sessions(list("2020" = grid, "2021" = grid, "2022" = grid))
  sizes <- c("2020" = 120, "2021" = 60, "2022" = 30)
  made <- SCR()$simulate(design, N = sizes, lambda0 = 0.5, sigma = 0.5, seed = 1)
  fit <- suppressWarnings(SCR()$fit(made$data, seed = 1, chains = 1, draws = 200))
  expect_gt(fit$trend()$probability_of_decline, 0.99)
  expect_equal(fit$total("2020")$mean[1], mean(fit$draws$`N[2020]`))
  expect_error(fit$total(), "same ground", class = "partialid_error")
})
