test_that("a pilot ranks designs and gives their power", {
  grid <- station_grid(4, 4, occasions = 6)
  made <- SCR()$simulate(grid, N = 40, sigma = 0.5, lambda0 = 0.4, seed = 1)
  fit <- quick(SCR(), made$data)
  sites <- data.frame(station = paste0("P", 1:64), expand.grid(x = 0:7, y = 0:7))
  park <- data.frame(x = c(-1, 5.5, 5.5, -1), y = c(-1, -1, 8, 8))
  designs <- compare_designs(
    fit, c(density = 100),
    stations = sites, boundary = park, cameras = 12, occasions = 6, spacings = 1:2, replicates = 0
  )
  expect_setequal(summary(designs)$spacing, c(1, 2))
  expect_lt(max(designs$stations()$x), 5.5)
  power <- summary(Scenario(fit, grid)$power(decline = c(0.2, 0.7), years = 8))
  expect_gt(power$power[2], power$power[1] + 0.3)
})
